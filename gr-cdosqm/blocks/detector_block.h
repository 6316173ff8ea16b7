// The SQM detector as a block, with its message ports.
#pragma once

#include <gnuradio/cdosqm/sqm_detector.h>

#include "blocks/stage_block.h"
#include "core/verdict/detector.h"

namespace cdosqm {

class DetectorBlock : public gr::cdosqm::sqm_detector, public StageBlock {
public:
    explicit DetectorBlock(const DetectorConfig& config);

    void set_mask_deg(double mask_deg) override;
    void set_plan(gr::cdosqm::plan::sptr plan) override;
    DetectorControls& controls() { return *controls_; }

protected:
    static constexpr const char* kName = "cdosqm_sqm_detector";
    static gr::io_signature::sptr outputs() { return gr::io_signature::make(0, 1, 1); }

private:
    int process(const uint8_t* items, int count, Bytes& out) override;
    void flush(Bytes& out) override;
    void publish(const Bytes& lines);

    std::shared_ptr<DetectorControls> controls_;
    const pmt::pmt_t records_port_ = pmt::mp("records"), alerts_port_ = pmt::mp("alerts");
};

}  // namespace cdosqm
