// What a source's tags say of lost samples.
#pragma once

#include <gnuradio/tags.h>

#include <optional>
#include <vector>

namespace cdosqm {

class GapTags {
public:
    struct Gap {
        std::optional<int64_t> missing;  // samples, if that is known
    };

    explicit GapTags(double rate_hz) : rate_hz_(rate_hz) {}

    // The gap before this sample, if there is one. Call it once for each tagged sample, in order.
    std::optional<Gap> read(uint64_t offset, const std::vector<gr::tag_t>& tags);
    void forget_time() { last_time_.reset(); }

private:
    struct Time {
        uint64_t offset, seconds;
        double fraction_s;
    };

    double rate_hz_;
    std::optional<Time> last_time_;
};

}  // namespace cdosqm
