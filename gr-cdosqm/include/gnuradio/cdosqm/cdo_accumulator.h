#pragma once

#include <gnuradio/cdosqm/plan.h>
#include <gnuradio/cdosqm/stage.h>

namespace gr::cdosqm {

/*!
 * \brief Averages a tracker's edges into chip domain observables (CDOs) and their covariance.
 *
 * See Eq. 3 and 4 of doi:10.33012/navi.543. The output goes to a metric_smoother.
 */
class CDOSQM_API cdo_accumulator : virtual public stage {
public:
    using sptr = std::shared_ptr<cdo_accumulator>;

    /*!
     * \param plan           Gives the bins.
     * \param integration_s  The length of an epoch: a whole number of 10 ms, up to 600 s.
     * \throws std::invalid_argument
     */
    static sptr make(plan::sptr plan, double integration_s = 1);
};

}  // namespace gr::cdosqm
