#pragma once

#include <gnuradio/block.h>
#include <gnuradio/cdosqm/api.h>

#include <string>

namespace gr::cdosqm {

/*!
 * \brief What the tracker, CDO accumulator, metric smoother and SQM detector have in common.
 *
 * They are connected in that order, by byte streams that are private to them. A block that fails
 * logs the reason and ends the flowgraph, so read error() after a run.
 */
class CDOSQM_API stage : virtual public gr::block {
public:
    //! Flushes and ends the output, as at end of file. Any thread may call it.
    virtual void finish() = 0;
    //! What stopped the block, or an empty string.
    virtual std::string error() const = 0;
    //! Whether that was its settings or its input, and not a fault of its own.
    virtual bool error_is_input() const = 0;
};

}  // namespace gr::cdosqm
