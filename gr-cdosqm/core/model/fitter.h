// One profile against the station's response: its covariance under the healthy hypothesis, and the
// rays that explain it (docs/detection.md, "Echoes").
#pragma once

#include "core/model/priors.h"
#include "core/model/response.h"
#include "core/model/shape.h"

namespace cdosqm {

struct Fit {
    Rays rays = {Ray{}};
    double misfit = 0;  // chi-square
    double cost = 0;    // -2 ln of the marginal likelihood, less what all fits share

    int echoes() const { return static_cast<int>(rays.size()) - 1; }
};

class Fitter {
public:
    // The shape and the response must outlive the object. It fits the healthy hypothesis, unless
    // `filter` deforms that.
    Fitter(const Shape& shape, const Response& response,
           const Band& filter = Band::Ones(harmonics_hz().size()), int most_echoes = kMostEchoes);

    const Shape& shape() const { return shape_; }
    // The station's response, with the filter.
    const Band& path() const { return path_; }
    const Fit& healthy() const { return healthy_; }
    // Fits rays to another path, such as one with a threat.
    Fit fit(const Band& path, int most_echoes) const;

    // Makes independent unit noise of the errors, when the rays' gains and delays are free too.
    ComplexMatrix whitening(const Rays& rays) const;
    // The same if the signal had passed this filter too.
    ComplexMatrix whitening(const Rays& rays, const Band& filter) const;
    // For each row of weights: the variance of the real part of weights x profile, if the signal
    // had passed that filter too.
    struct Variances {
        Eigen::ArrayXd total;
        Eigen::ArrayXd payload_shares;  // the response's errors are taken to hold as much of it
    };
    Variances variances(const ComplexMatrix& weights, const Rays& rays,
                        const std::vector<Band>& filters) const;
    // The payload's share of each such variance under the healthy hypothesis, as the alert's test
    // takes it.
    Eigen::ArrayXd payload_shares(const ComplexMatrix& weights, const Rays& rays) const;
    // The covariance that the payload, the diffuse echoes and the response's errors would give if
    // the signal had passed this filter too.
    ComplexMatrix path_covariance(const Rays& rays, const Band& filter) const;
    // The rest of the covariance: the noise, and the rays' free gains and delays.
    ComplexMatrix other_covariance(const Rays& rays) const;
    // The cost that is left of a change of the profile once one more echo has taken it up.
    class Absorber {
    public:
        Absorber(const Fitter& fitter, const Rays& rays, const ComplexMatrix& whitening);
        // The echo that best absorbs a whitened change, and the cost left, with the echo's own.
        std::pair<double, Ray> best_echo(const ComplexVector& change) const;

    private:
        friend Fitter;
        Absorber(const SentEdge& source, const Wave& wave, const Ray& direct,
                 const ComplexMatrix& whitening);

        Ray direct_;
        ComplexMatrix echoes_;  // conjugate rows: whitened, of unit variance, evenly delayed
        Eigen::ArrayXd strengths_, costs_;
    };

    // What the profile says of the response, when its gains are multiplied by `gauge`.
    Information information(const Band& gauge) const;

private:
    // The random parts of the satellite's own path. The payload's come first.
    std::vector<const Scattering*> scatterings() const;
    ComplexMatrix scattered(const Rays& rays, const Band& filter, double inflation) const;
    ComplexMatrix response_errors(const Rays& rays, const Band& filter) const;
    ComplexMatrix blurred(const Rays& rays, double blur) const;
    ComplexMatrix deformed_noise(const Rays& rays) const;
    void set_covariance(const Rays& rays);
    ComplexMatrix ray_columns(const Wave& wave, const Rays& rays, double direct_sigma) const;
    Fit refine(const Wave& wave, Rays rays) const;
    ComplexMatrix whitening_of(ComplexMatrix covariance, const ComplexMatrix& columns) const;

    const Shape& shape_;
    const SentEdge& source_;
    const Response& response_;
    Band filter_, path_;
    Matrix noise_;
    ComplexMatrix own_covariance_;  // with the payload and the diffuse echoes
    ComplexMatrix covariance_;      // with the response's errors too
    ComplexMatrix whitening_;
    ComplexVector white_profile_;
    Fit healthy_;
};

}  // namespace cdosqm
