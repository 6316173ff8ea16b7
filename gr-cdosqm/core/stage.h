// A step of the monitor after the tracker: packets in, packets out.
#pragma once

#include "core/packets.h"

namespace cdosqm {

// Stages throw std::invalid_argument, with a message for the user, if their settings do not fit
// those of the stages before them.
class Stage {
public:
    virtual ~Stage() = default;
    virtual void push(Packet packet, Bytes& out) = 0;
    virtual void finish(Bytes&) {}
    // Waits for any thread that it has started.
    virtual void stop() {}
};

}  // namespace cdosqm
