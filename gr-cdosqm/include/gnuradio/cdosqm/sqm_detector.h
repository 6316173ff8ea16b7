#pragma once

#include <gnuradio/cdosqm/plan.h>
#include <gnuradio/cdosqm/stage.h>

#include <chrono>
#include <optional>

namespace gr::cdosqm {

/*!
 * \brief Tests a metric_smoother's metrics against their nominal values, and gives the verdict.
 *
 * See Eq. 6 and 7 of doi:10.33012/navi.543. Each output may be left unconnected:
 *
 * \li The stream is every record, as JSON Lines. It loses nothing.
 * \li The message port `records` is every record, as a PMT dictionary.
 * \li The message port `alerts` is the `alert` and `clear` records alone.
 */
class CDOSQM_API sqm_detector : virtual public stage {
public:
    using sptr = std::shared_ptr<sqm_detector>;

    /*!
     * \param plan       Gives the reference, the thresholds and any elevations.
     * \param station    The name in every record.
     * \param start_utc  The time of the first sample. A plan with orbits needs it.
     * \param mask_deg   Satellites known to be lower are not tested.
     * \throws std::invalid_argument
     */
    static sptr make(plan::sptr plan, const std::string& station = "station",
                     std::optional<std::chrono::system_clock::time_point> start_utc = {},
                     double mask_deg = 5);

    //! \throws std::invalid_argument beyond 90 degrees.
    virtual void set_mask_deg(double mask_deg) = 0;
    /*!
     * Takes another calibration or other orbits while it runs. Standing alerts stay.
     * \throws std::invalid_argument if the plan is for other samples, signals, PRNs, bins or
     * metrics. Nothing changes then.
     */
    virtual void set_plan(plan::sptr plan) = 0;
};

}  // namespace gr::cdosqm
