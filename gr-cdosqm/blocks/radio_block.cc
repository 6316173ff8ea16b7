#include "blocks/radio_block.h"

#include <gnuradio/io_signature.h>
#include <spdlog/sinks/dup_filter_sink.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <thread>
#include <utility>

namespace cdosqm {

constexpr std::chrono::milliseconds kIdleWait(20);
// A driver without its device may log one line thousands of times a second.
constexpr std::chrono::seconds kRepeatedLinesApart(5);

RadioBlock::RadioBlock(int item_bytes)
    : gr::block("cdosqm_radio", gr::io_signature::make(0, 0, 0),
                gr::io_signature::make(1, 1, item_bytes)) {}

void RadioBlock::attach(const gr::basic_block_sptr& driver) {
    auto block = std::dynamic_pointer_cast<gr::block>(driver);
    if (!block || has_driver_ ||
        block->output_signature()->sizeof_stream_item(0) !=
            output_signature()->sizeof_stream_item(0))
        throw std::invalid_argument("the driver's block does not fit the one before");
    const std::lock_guard lock(mutex_);
    next_ = std::move(block);
    error_.clear();
    must_detach_ = false;
    has_driver_ = true;
}

std::string RadioBlock::error() const {
    const std::lock_guard lock(mutex_);
    return error_;
}

bool RadioBlock::stop() {
    if (driver_) close({});
    return true;
}

int RadioBlock::general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                             gr_vector_void_star& outputs) {
    std::string error;
    try {
        if (!driver_) start_next();
        if (!driver_) {
            std::this_thread::sleep_for(kIdleWait);
            return 0;
        }
        if (!must_detach_) {
            if (driver_->is_set_max_noutput_items())
                space = std::min(space, driver_->max_noutput_items());
            const uint64_t offset = nitems_written(0);
            const int count = driver_->general_work(space, available, inputs, outputs);
            if (count > 0 || nitems_written(0) > offset) note_samples(offset);
            if (count != WORK_DONE) return count;
            error = "the driver ended its stream";
        }
    } catch (const std::exception& thrown) {
        error = thrown.what();
    }
    close(error);
    return 0;
}

void RadioBlock::start_next() {
    {
        const std::lock_guard lock(mutex_);
        driver_ = std::exchange(next_, nullptr);
    }
    if (!driver_) return;
    driver_->set_detail(detail());  // so that its tags and counts are this block's
    is_new_ = true;
    driver_->start();
    is_started_ = true;
}

void RadioBlock::note_samples(uint64_t offset) {
    const auto now = std::chrono::steady_clock::now();
    if (std::exchange(is_new_, false) && last_samples_) {
        const std::chrono::duration<double> outage = now - *last_samples_;
        add_item_tag(0, offset, pmt::mp(kOutageTag), pmt::from_double(outage.count()));
    }
    last_samples_ = now;
}

void RadioBlock::close(const std::string& error) {
    try {
        if (std::exchange(is_started_, false)) driver_->stop();
    } catch (const std::exception& thrown) {
        gr::logger(name()).error("{}", thrown.what());  // as when the device has gone
    }
    driver_->set_detail(nullptr);
    driver_.reset();
    const std::lock_guard lock(mutex_);
    error_ = error;
    has_driver_ = false;
}

void log_to_stderr() {
    const auto filter = std::make_shared<spdlog::sinks::dup_filter_sink_mt>(kRepeatedLinesApart);
    filter->add_sink(std::make_shared<spdlog::sinks::stderr_sink_mt>());
    filter->set_pattern(gr::logging::default_pattern);
    const auto backend = gr::logging::singleton().default_backend();
    std::static_pointer_cast<spdlog::sinks::dist_sink_mt>(backend)->set_sinks({filter});
}

}  // namespace cdosqm
