#include "blocks/stage_block.h"

#include "core/monitor/accumulator.h"

namespace cdosqm {

// The detector's first plan can take many seconds. A radio cannot wait, so packets queue here.
constexpr long kSmootherBufferBytes = 1 << 24;

// Joins the stage's threads now: Python runs the destructor holding the GIL, which they may need.
bool StageBlock::stop() {
    if (stage_) stage_->stop();
    return true;
}

int StageBlock::process(const uint8_t* items, int count, Bytes& out) {
    bool has_ended = false;
    reader_.read(items, count, [&](Packet packet) {
        has_ended |= std::holds_alternative<End>(packet);
        if (has_ended) return finish();
        if (std::holds_alternative<Setup>(packet)) stage_ = make_stage_();
        if (!stage_)
            throw std::invalid_argument(
                "its input began in the middle of a run: make all four blocks anew");
        stage_->push(std::move(packet), out);
    });
    return count;
}

void StageBlock::finish_stage(Bytes& out) {
    if (stage_) stage_->finish(out);
}

void StageBlock::flush(Bytes& out) {
    finish_stage(out);
    encode(End{}, out);
}

void StageBlock::restart(bool had_ended) {
    reader_ = {};
    if (had_ended) stage_.reset();
}

AccumulatorBlock::AccumulatorBlock(double integration_s, const std::vector<double>& bin_edges_chips)
    : gr::block("cdosqm_cdo_accumulator", one_stream(), one_stream()),
      StageBlock([=] { return make_accumulator(integration_s, bin_edges_chips); }) {}

SmootherBlock::SmootherBlock(const SmootherConfig& config)
    : gr::block("cdosqm_metric_smoother", one_stream(), one_stream()),
      StageBlock([=] { return make_smoother(config); }) {
    set_min_output_buffer(0, kSmootherBufferBytes);
}

NavigationBlock::NavigationBlock(const Decode& decode)
    : gr::block("cdosqm_navigation", one_stream(), one_stream()),
      StageBlock([=] { return make_navigation(decode); }) {}

}  // namespace cdosqm
