// The blocks after the tracker: each runs a stage of the core.
#pragma once

#include <gnuradio/cdosqm/cdo_accumulator.h>
#include <gnuradio/cdosqm/metric_smoother.h>

#include <memory>

#include "blocks/packet_block.h"
#include "core/monitor/navigation.h"
#include "core/monitor/smoother.h"
#include "core/stage.h"

namespace cdosqm {

class StageBlock : public PacketBlock {
public:
    bool stop() override;

protected:
    // Each run has a stage of its own.
    explicit StageBlock(std::function<std::unique_ptr<Stage>()> make_stage)
        : make_stage_(std::move(make_stage)) {}

    int process(const uint8_t* items, int count, Bytes& out) override;
    void flush(Bytes& out) override;
    void finish_stage(Bytes& out);

private:
    void restart(bool had_ended) override;

    std::function<std::unique_ptr<Stage>()> make_stage_;
    std::unique_ptr<Stage> stage_;
    PacketReader reader_;
};

class AccumulatorBlock : public gr::cdosqm::cdo_accumulator, public StageBlock {
public:
    AccumulatorBlock(double integration_s, const std::vector<double>& bin_edges_chips);
};

class SmootherBlock : public gr::cdosqm::metric_smoother, public StageBlock {
public:
    explicit SmootherBlock(const SmootherConfig& config);
};

class NavigationBlock : public StageBlock {
public:
    explicit NavigationBlock(const Decode& decode);
};

}  // namespace cdosqm
