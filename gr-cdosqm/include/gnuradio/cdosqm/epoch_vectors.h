#pragma once

#include <gnuradio/block.h>
#include <gnuradio/cdosqm/api.h>

#include <string>
#include <vector>

namespace gr::cdosqm {

/*!
 * \brief One field of the `epoch` records as floats, for stock plots, files and ZMQ sinks.
 *
 * The input is an sqm_detector's stream. There is an output for each PRN, and the outputs keep in
 * step: each gives one item for every epoch that has any of the PRNs.
 */
class CDOSQM_API epoch_vectors : virtual public gr::block {
public:
    using sptr = std::shared_ptr<epoch_vectors>;

    //! No field has this value. It is not NaN, from which the Qt Vector Sink never recovers.
    static constexpr float default_missing = -9;

    /*!
     * \param field    Such as "cdo", "smoothed", "fot" or "protected".
     * \param prns     One for each output.
     * \param length   The floats in an item. A longer field is cut.
     * \param signal   Such as "L1CA".
     * \param missing  Stands for a value that is absent or unknown.
     * \param repeat   Gives each item so many times. The Qt Vector Sink needs 2, as it draws the
     *                 second of the items that it is handed.
     * \throws std::invalid_argument
     */
    static sptr make(const std::string& field, const std::vector<int>& prns, int length = 1,
                     const std::string& signal = "L1CA", float missing = default_missing,
                     int repeat = 1);
};

}  // namespace gr::cdosqm
