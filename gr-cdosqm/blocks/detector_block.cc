#include "blocks/detector_block.h"

#include <algorithm>

#include "blocks/messages.h"

namespace cdosqm {

// About one satellite's epoch. After a backlog, each record then leaves as soon as it is made.
constexpr int kMostBytes = 1 << 16;

DetectorBlock::DetectorBlock(const DetectorConfig& config)
    : gr::block(kName, one_stream(), outputs()),
      StageBlock([=] { return make_detector(config); }),
      controls_(config.controls) {
    message_port_register_out(records_port_);
    message_port_register_out(alerts_port_);
}

void DetectorBlock::set_mask_deg(double mask_deg) {
    if (!(std::abs(mask_deg) <= 90))
        throw std::invalid_argument("the elevation mask is out of range: give -90 to 90 degrees");
    controls_->mask_deg = mask_deg;
}

void DetectorBlock::set_plan(gr::cdosqm::plan::sptr) {
    throw std::invalid_argument(
        "this detector makes its own plans: give it a calibration or orbits");
}

int DetectorBlock::process(const uint8_t* items, int count, Bytes& out) {
    count = StageBlock::process(items, std::min(count, kMostBytes), out);
    publish(out);
    return count;
}

void DetectorBlock::flush(Bytes& out) {
    Bytes last;
    finish_stage(last);
    publish(last);
    out.insert(out.end(), last.begin(), last.end());
    for (const auto& port : {alerts_port_, records_port_})
        await_delivery(message_subscribers(port));
}

void DetectorBlock::publish(const Bytes& lines) {
    const bool sends_all = pmt::is_pair(message_subscribers(records_port_));
    if (!sends_all && !pmt::is_pair(message_subscribers(alerts_port_))) return;
    for (auto from = lines.begin(); from != lines.end();) {
        const auto to = std::find(from, lines.end(), '\n');
        const auto record = nlohmann::ordered_json::parse(from, to);
        from = to + 1;
        const bool is_alert = record["type"] == "alert" || record["type"] == "clear";
        if (!sends_all && !is_alert) continue;
        const pmt::pmt_t message = as_message(record);
        if (is_alert) message_port_pub(alerts_port_, message);
        message_port_pub(records_port_, message);
    }
}

}  // namespace cdosqm
