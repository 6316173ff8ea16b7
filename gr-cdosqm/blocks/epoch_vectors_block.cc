#include <gnuradio/cdosqm/epoch_vectors.h>

#include <algorithm>
#include <deque>
#include <nlohmann/json.hpp>

#include "blocks/packet_block.h"

namespace cdosqm {
namespace {

using Json = nlohmann::ordered_json;

constexpr int kMostOutputs = 256, kLongestItem = 1024, kMostRepeats = 64;
constexpr size_t kLongestRecordBytes = 1 << 20;

class EpochVectors : public gr::cdosqm::epoch_vectors {
public:
    EpochVectors(std::string field, std::vector<int> prns, int length, std::string signal,
                 float missing, int repeat)
        : gr::block("cdosqm_epoch_vectors", one_stream(),
                    gr::io_signature::make(prns.size(), prns.size(), length * sizeof(float))),
          field_(std::move(field)),
          signal_(std::move(signal)),
          prns_(std::move(prns)),
          length_(length),
          missing_(missing) {
        set_tag_propagation_policy(TPP_DONT);
        set_output_multiple(repeat);
    }

    bool start() override {
        line_.clear(), ready_.clear(), open_.reset();  // the buffers have been emptied
        return true;
    }

    void forecast(int, gr_vector_int& required) override {
        required[0] = ready_.empty() && !has_input_ended(*this);
    }

    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override {
        if (ready_.empty()) {
            if (!read(static_cast<const char*>(inputs[0]), available[0])) {
                d_logger->error("its input is not records: connect it to the SQM detector");
                return WORK_DONE;
            }
            consume_each(available[0]);
            if (available[0] == 0 && is_drained(*this)) {
                close_epoch();
                if (ready_.empty()) return WORK_DONE;
            }
        }
        int count = 0;
        for (; count < space && !ready_.empty(); ++count, ready_.pop_front()) {
            for (size_t port = 0; port < prns_.size(); ++port)
                std::copy_n(&ready_.front()[port * length_], length_,
                            static_cast<float*>(outputs[port]) + count * length_);
        }
        return count;
    }

private:
    struct Epoch {
        Json t;
        std::vector<float> values;  // [output][length]
        size_t filled = 0;
    };

    bool read(const char* from, int count) {
        for (const char* const end = from + count; from != end;) {
            const char* const to = std::find(from, end, '\n');
            line_.append(from, to);
            if (to == end) break;
            from = to + 1;
            Json record = Json::parse(std::exchange(line_, {}), nullptr, false);
            if (!record.is_object()) return false;
            add(record);
        }
        return line_.size() <= kLongestRecordBytes;
    }

    void add(Json& record) {
        const bool is_epoch = record["type"] == "epoch";
        // A heartbeat comes after all the epoch records of its time, so it completes the item.
        if (open_ && (is_epoch ? record["t"] != open_->t : record["type"] == "heartbeat"))
            close_epoch();
        for (size_t port = 0; is_epoch && record["signal"] == signal_ && port < prns_.size();
             ++port) {
            if (record["prn"] != prns_[port]) continue;
            if (!open_)
                open_ = Epoch{record["t"], std::vector<float>(prns_.size() * length_, missing_)};
            float* item = &open_->values[port * length_];
            // A number is iterated as a list of one.
            int k = 0;
            for (const Json& value : record[field_]) {
                if (k == length_) break;
                if (value.is_number() || value.is_boolean()) item[k] = value.get<float>();
                ++k;
            }
            if (++open_->filled == prns_.size()) close_epoch();
        }
    }

    void close_epoch() {
        if (open_) ready_.insert(ready_.end(), output_multiple(), open_->values);
        open_.reset();
    }

    const std::string field_, signal_;
    const std::vector<int> prns_;
    const int length_;
    const float missing_;
    std::string line_;
    std::optional<Epoch> open_;
    std::deque<std::vector<float>> ready_;
};

}  // namespace
}  // namespace cdosqm

namespace gr::cdosqm {

epoch_vectors::sptr epoch_vectors::make(const std::string& field, const std::vector<int>& prns,
                                        int length, const std::string& signal, float missing,
                                        int repeat) {
    using namespace ::cdosqm;
    if (prns.empty() || prns.size() > kMostOutputs)
        throw std::invalid_argument("give 1 to " + std::to_string(kMostOutputs) +
                                    " PRNs, one for each output");
    if (length < 1 || length > kLongestItem)
        throw std::invalid_argument("give a length of 1 to " + std::to_string(kLongestItem));
    if (repeat < 1 || repeat > kMostRepeats)
        throw std::invalid_argument("give a repeat of 1 to " + std::to_string(kMostRepeats));
    return gnuradio::make_block_sptr<EpochVectors>(field, prns, length, signal, missing, repeat);
}

}  // namespace gr::cdosqm
