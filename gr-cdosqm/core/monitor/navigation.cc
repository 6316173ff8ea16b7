#include "core/monitor/navigation.h"

#include <stdexcept>

namespace cdosqm {
namespace {

class Navigation : public Stage {
public:
    explicit Navigation(Decode decode) : decode_(std::move(decode)) {}

    void push(Packet packet, Bytes& out) override {
        if (const auto* setup = std::get_if<Setup>(&packet)) {
            if (setup->integration_s == 0)
                throw std::invalid_argument("its input must come from the metric smoother");
            setup_ = *setup;
        } else if (auto* states = std::get_if<States>(&packet)) {
            states->decoded = decode_(setup_, *states);
            for (SatelliteState& state : states->satellites) state.symbols.clear();
        }
        encode(packet, out);
    }

private:
    Decode decode_;
    Setup setup_;
};

}  // namespace

std::unique_ptr<Stage> make_navigation(Decode decode) {
    return std::make_unique<Navigation>(std::move(decode));
}

}  // namespace cdosqm
