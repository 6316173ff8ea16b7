#pragma once

#include <gnuradio/cdosqm/plan.h>
#include <gnuradio/cdosqm/stage.h>

namespace gr::cdosqm {

/*!
 * \brief Finds and tracks the satellites on one carrier, and sums their samples about each chip
 * edge.
 *
 * The input is samples, one an item. The tags `rx_time`, `rx_rate` and `rx_freq` mark lost samples.
 * The output goes to a cdo_accumulator.
 */
class CDOSQM_API tracker : virtual public stage {
public:
    using sptr = std::shared_ptr<tracker>;

    /*!
     * \param plan       Gives the rate, the IF, the signals and their PRNs.
     * \param item_type  cf32, ci16, ci8, cu16 or cu8; or for real samples, r in place of c.
     * \param live       Search beside the stream rather than hold it up, as a radio needs.
     * \param threads    0 lets the load choose, up to one a core and four in all.
     * \throws std::invalid_argument
     */
    static sptr make(plan::sptr plan, const std::string& item_type = "cf32", bool live = false,
                     int threads = 0);

    /*!
     * Looks for these satellites from now on, and drops the others. None means all in the plan.
     * \throws std::invalid_argument for one that the plan lacks. Nothing changes then.
     */
    virtual void set_prns(const std::vector<int>& prns) = 0;
    //! The samples taken in since the run began.
    virtual int64_t samples_done() const = 0;
};

}  // namespace gr::cdosqm
