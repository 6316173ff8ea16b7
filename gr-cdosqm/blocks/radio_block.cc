#include "blocks/radio_block.h"

#include <gnuradio/io_signature.h>
#include <poll.h>
#include <spdlog/sinks/dup_filter_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <unistd.h>

#include <cstring>
#include <utility>

namespace cdosqm {
namespace {

constexpr int kPipeWaitMs = 50;
// A driver without its device may log one line thousands of times a second.
constexpr std::chrono::seconds kRepeatedLinesApart(5);

// A frame is this header, the tags of its first sample as a PMT dictionary, and the samples. The
// header and the tags are one write of under PIPE_BUF bytes, so they arrive whole.
struct FrameHeader {
    uint32_t tag_bytes, sample_bytes;
};

void write_to_pipe(int pipe, const void* data, size_t bytes) {
    for (size_t done = 0; done < bytes;) {
        const ssize_t count = ::write(pipe, static_cast<const char*>(data) + done, bytes - done);
        if (count < 0 && errno != EINTR) return;
        done += std::max<ssize_t>(count, 0);
    }
}

}  // namespace

RadioSink::RadioSink(int item_bytes, int pipe)
    : gr::sync_block("cdosqm_radio_sink", gr::io_signature::make(1, 1, item_bytes),
                     gr::io_signature::make(0, 0, 0)),
      item_bytes_(item_bytes),
      pipe_(pipe) {}

int RadioSink::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) {
    const uint64_t first = nitems_read(0);
    std::vector<gr::tag_t> tags;
    get_tags_in_range(tags, 0, first, first + count);
    pmt::pmt_t own = pmt::make_dict();
    for (const gr::tag_t& tag : tags) {
        if (tag.offset == first) {
            own = pmt::dict_add(own, tag.key, tag.value);
        } else {
            count = std::min<uint64_t>(count, tag.offset - first);
        }
    }
    std::string head = pmt::is_null(own) ? "" : pmt::serialize_str(own);
    const FrameHeader header{uint32_t(head.size()), uint32_t(count * item_bytes_)};
    head.insert(0, reinterpret_cast<const char*>(&header), sizeof header);
    write_to_pipe(pipe_, head.data(), head.size());
    write_to_pipe(pipe_, inputs[0], header.sample_bytes);
    return count;
}

RadioBlock::RadioBlock(int item_bytes)
    : gr::sync_block("cdosqm_radio", gr::io_signature::make(0, 0, 0),
                     gr::io_signature::make(1, 1, item_bytes)),
      item_bytes_(item_bytes) {}

RadioBlock::~RadioBlock() {
    RadioBlock::stop();
}

void RadioBlock::attach(int pipe) {
    if (const int unread = next_pipe_.exchange(pipe); unread >= 0) ::close(unread);
}

bool RadioBlock::stop() {
    attach(-1);
    close_pipe();
    return true;
}

int RadioBlock::work(int space, gr_vector_const_void_star&, gr_vector_void_star& outputs) {
    if (pipe_ < 0) pipe_ = next_pipe_.exchange(-1), is_new_ = true;
    if (!frame_bytes_ && !(is_readable() && read_header())) return 0;
    if (!is_readable()) return 0;
    const ssize_t bytes = ::read(pipe_, static_cast<char*>(outputs[0]) + split_bytes_,
                                 std::min(frame_bytes_, space * item_bytes_ - split_bytes_));
    if (bytes <= 0) return close_pipe(), 0;
    frame_bytes_ -= bytes;
    const size_t held_bytes = split_bytes_ + bytes;
    split_bytes_ = held_bytes % item_bytes_;

    const auto now = std::chrono::steady_clock::now();
    if (std::exchange(is_new_, false) && last_samples_) {
        const std::chrono::duration<double> outage = now - *last_samples_;
        add_item_tag(0, nitems_written(0), pmt::mp(kOutageTag), pmt::from_double(outage.count()));
    }
    last_samples_ = now;
    return held_bytes / item_bytes_;
}

// With no pipe attached, poll just sleeps for kPipeWaitMs, which keeps work() from spinning.
bool RadioBlock::is_readable() const {
    pollfd wanted{pipe_, POLLIN, 0};
    return ::poll(&wanted, 1, kPipeWaitMs) > 0;
}

bool RadioBlock::read_header() {
    FrameHeader header;
    if (::read(pipe_, &header, sizeof header) != sizeof header) return close_pipe(), false;
    if (std::string text(header.tag_bytes, 0); !text.empty()) {
        if (::read(pipe_, text.data(), text.size()) != ssize_t(text.size()))
            return close_pipe(), false;
        for (auto tags = pmt::deserialize_str(text); pmt::is_pair(tags); tags = pmt::cdr(tags))
            add_item_tag(0, nitems_written(0), pmt::caar(tags), pmt::cdar(tags));
    }
    frame_bytes_ = header.sample_bytes;
    return true;
}

void RadioBlock::close_pipe() {
    if (pipe_ >= 0) ::close(std::exchange(pipe_, -1));
    frame_bytes_ = split_bytes_ = 0;
}

void log_to_stderr() {
    const auto filter = std::make_shared<spdlog::sinks::dup_filter_sink_mt>(kRepeatedLinesApart);
    filter->add_sink(std::make_shared<spdlog::sinks::stderr_sink_mt>());
    filter->set_pattern(gr::logging::default_pattern);
    const auto backend = gr::logging::singleton().default_backend();
    std::static_pointer_cast<spdlog::sinks::dist_sink_mt>(backend)->set_sinks({filter});
}

void report_fatal_errors(int pipe) {
    static int last_words_pipe;
    last_words_pipe = pipe;
    std::set_terminate([] {
        try {
            if (const auto thrown = std::current_exception()) std::rethrow_exception(thrown);
        } catch (const std::exception& error) {
            write_to_pipe(last_words_pipe, error.what(), std::strlen(error.what()));
        } catch (...) {  // not a std::exception, so there is no message to write
        }
        std::_Exit(EXIT_FAILURE);
    });
}

}  // namespace cdosqm
