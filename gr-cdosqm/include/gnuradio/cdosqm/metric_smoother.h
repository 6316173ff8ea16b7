#pragma once

#include <gnuradio/cdosqm/plan.h>
#include <gnuradio/cdosqm/stage.h>

namespace gr::cdosqm {

/*!
 * \brief Forms metrics from a cdo_accumulator's CDOs, and smooths them.
 *
 * See Eq. 9 and 5 of doi:10.33012/navi.543. The output goes to an sqm_detector.
 */
class CDOSQM_API metric_smoother : virtual public stage {
public:
    using sptr = std::shared_ptr<metric_smoother>;

    /*!
     * \param plan         Gives the metrics.
     * \param smoothing_s  The time constant. Up to the integration time, there is no smoothing.
     * \throws std::invalid_argument
     */
    static sptr make(plan::sptr plan, double smoothing_s = 100);
};

}  // namespace gr::cdosqm
