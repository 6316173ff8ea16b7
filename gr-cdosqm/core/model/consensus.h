// The response on which a set of shapes agree, and each shape tested against it without itself.
#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "core/model/evidence.h"

namespace cdosqm {

using Shapes = std::vector<const Shape*>;

// One shape, and the response that it was tested against.
struct Tested {
    Tested(const Shape& shape, const Information& information, bool serves)
        : shape(shape), serves(serves), response(information), evidence(shape, response) {}
    Tested(const Tested&) = delete;

    const Shape& shape;
    bool serves;
    Response response;
    Evidence evidence;

    bool passes() const { return evidence.test().fot < 1; }
};

// The median of one signal's profiles and of their variances, bin by bin.
Shape median_shape(const Shapes& shapes);
// The response from these shapes alone. It uses medians, so a few deformed shapes hardly move it.
Information first_estimate(const Shapes& shapes);
// -2 ln of the likelihood of one shape, whatever the response.
double prior_cost(const Shape& shape);

// The edge that a satellite of `like`'s signal would show through the response, with its errors.
Shape witness_of(const Shape& like, const Response& response);

class Consensus {
public:
    // The shapes' echoes are first fitted against `start`. Each member is tested.
    Consensus(const Shapes& members, const Response& start);

    const Shapes& members() const { return members_; }
    const Response& response() const { return *response_; }
    // The members come first.
    const std::deque<Tested>& tested() const { return tested_; }
    std::deque<Tested>& tested() { return tested_; }
    // Tests any shape, member or not, against the response without its own transmitter's terms.
    Tested& test(const Shape& shape);

    // The member that fails by most, if any does. Witnesses are beyond doubt.
    const Shape* worst() const;

private:
    Shapes members_;
    std::vector<Information> parts_;  // by member
    Information total_;
    std::optional<Response> response_;
    std::deque<Tested> tested_;
};

// Leaves out the member that fails by most, until the rest agree.
std::unique_ptr<Consensus> agree(Shapes members, const Response& start);

}  // namespace cdosqm
