#pragma once

#include <gnuradio/cdosqm/api.h>

#include <memory>
#include <string>
#include <vector>

namespace gr::cdosqm {

/*!
 * \brief All that the blocks must be told of the signals and the station.
 *
 * The blocks know no signal by name and hold no model. Codes, bins, metrics, nominal shapes,
 * thresholds and elevations are worked out in Python, once, and kept in a plan file:
 *
 *     cdosqm plan roof.plan --signal L1CA --rate 25M
 *
 * A program that has the file needs no Python. Give the same plan to all four blocks.
 */
class CDOSQM_API plan {
public:
    using sptr = std::shared_ptr<const plan>;

    //! \throws std::invalid_argument if the file is missing, damaged or for another release.
    static sptr load(const std::string& path);

    virtual ~plan() = default;
    virtual double rate_hz() const = 0;
    //! Such as "L1CA". They share a carrier.
    virtual std::vector<std::string> signals() const = 0;
};

}  // namespace gr::cdosqm
