#include "core/echo/survey.h"

#include <algorithm>
#include <cmath>

#include "core/monitor/whitening.h"

namespace cdosqm {
namespace {

constexpr size_t kFewestSatellites = 3;
constexpr int kLearningRounds = 2;
// Over the number of values: a common shape that is plainly not the model's.
constexpr double kOtherShapeRatio = 1.5;

constexpr double kLeastReplicaAmplitude = 0.25, kStrongestReflection = 0.62;
constexpr double kSameDelayBins = 0.5, kSameAmplitudeRatio = 1.3;

class Surveyor {
public:
    Surveyor(const EchoModel& model, const std::vector<ProfileAverage>& profiles)
        : model_(model), profiles_(profiles), bins_(model.grid.bins), waveforms_(best_variant()) {}

    Survey run() {
        for (size_t k = 0; k < profiles_.size(); ++k) explain(k, ComplexVector::Zero(bins_), {});
        Survey survey;
        for (const Explanation& one : explanations_)
            survey.plain_rays.push_back(one.fits(one.established()) ? one.established().rays
                                                                    : Rays{{}});
        if (!share_a_replica(model_, survey.plain_rays)) learn_the_front_end();
        survey.explanations = std::move(explanations_);
        return survey;
    }

private:
    using Members = std::vector<size_t>;

    ComplexVector modelled(const Waveforms& waveforms) const {
        return model_.grid.receive(waveforms.nominal, {Ray{}}).leftCols(bins_).transpose();
    }

    const Waveforms& best_variant() const {
        const auto misfit = [&](const Waveforms& waveforms) {
            double sum = 0;
            for (const ProfileAverage& one : profiles_)
                sum += (one.values - modelled(waveforms)).squaredNorm() / one.covariance.trace();
            return sum;
        };
        return *std::min_element(model_.variants.begin(), model_.variants.end(),
                                 [&](auto& a, auto& b) { return misfit(a) < misfit(b); });
    }

    // A model or calibration has the last word on its own bins.
    ComplexVector pinned(size_t k, ComplexVector offset) const {
        const Vector& nominal = profiles_[k].nominal;
        offset.head(nominal.size()).real() =
            nominal - modelled(waveforms_).head(nominal.size()).real();
        return offset;
    }

    // `offset` is the front end's edge less the model's. `doubt` is its covariance, if it is known.
    EchoFitter fitter(size_t k, const ComplexVector& offset,
                      const std::optional<Matrix>& doubt) const {
        const ComplexVector own = pinned(k, offset);
        Curves edge = waveforms_.nominal;
        edge.leftCols(edge.cols() / 2) += own.transpose() * model_.interpolation;
        Matrix covariance = profiles_[k].covariance;
        if (doubt) covariance += *doubt;
        // A calibration says how far the model is off in its own bins, and so in the others.
        if (const auto known = profiles_[k].nominal.size(); known && !doubt)
            covariance.diagonal().tail(bins_ - known).array() += own.squaredNorm() / known;
        return {model_, std::move(edge), profiles_[k].values, covariance};
    }

    void explain(size_t k, const ComplexVector& offset, const std::optional<Matrix>& doubt) {
        Explanation one(model_, waveforms_, fitter(k, offset, doubt), profiles_[k].lopside);
        const ComplexVector cleaned = pinned(k, offset) + one.fitter().residual(one.healthy());
        if (k < explanations_.size()) {
            explanations_[k] = std::move(one), cleaned_[k] = cleaned;
        } else {
            explanations_.push_back(std::move(one)), cleaned_.push_back(cleaned);
        }
    }

    Members serving(bool with_the_deformed) const {
        Members members;
        for (size_t k = 0; k < profiles_.size(); ++k) {
            if (profiles_[k].may_serve &&
                (with_the_deformed || !explanations_[k].is_like_a_threat()))
                members.push_back(k);
        }
        return members;
    }

    // Of the offsets without their echoes, with its covariance.
    std::pair<ComplexVector, Matrix> mean(const Members& members) const {
        ComplexVector sum = ComplexVector::Zero(bins_);
        Matrix covariance = Matrix::Zero(bins_, bins_);
        double total = 0;
        for (const size_t k : members) {
            const double weight = 1 / (profiles_[k].covariance.trace() + model_.allowance.trace());
            sum += weight * cleaned_[k];
            covariance += weight * weight * profiles_[k].covariance;
            total += weight;
        }
        return {sum / total, covariance / (total * total)};
    }

    // Echoes differ from one satellite to the next, so they hardly move it.
    ComplexVector median(const Members& members) const {
        const auto middle = [&](auto part) {
            std::vector<double> values;
            for (const size_t k : members) values.push_back(part(profiles_[k].values));
            std::sort(values.begin(), values.end());
            return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
        };
        ComplexVector result(bins_);
        for (int bin = 0; bin < bins_; ++bin) {
            result[bin] = {middle([&](const ComplexVector& one) { return one[bin].real(); }),
                           middle([&](const ComplexVector& one) { return one[bin].imag(); })};
        }
        return result - modelled(waveforms_);
    }

    bool is_another_shape(size_t k, const ComplexVector& offset, const Matrix& covariance) const {
        const Matrix whiten =
            whitening(covariance + model_.allowance.topLeftCorner(bins_, bins_), kUsualLoading);
        const ComplexVector change = offset - pinned(k, ComplexVector::Zero(bins_));
        return (whiten * change.real()).squaredNorm() + (whiten * change.imag()).squaredNorm() >
               kOtherShapeRatio * 2 * bins_;
    }

    // Whether the satellites' median, which costs a unit for each of its values, beats the model.
    bool start_from_the_median() {
        const Members members = serving(profiles_[0].nominal.size() == 0);
        const auto has_echoes = [&](size_t k) { return explanations_[k].healthy().echoes() > 0; };
        if (!is_most(std::count_if(members.begin(), members.end(), has_echoes), members.size()))
            return false;
        const ComplexVector offset = median(members);
        double saving = -2 * bins_;
        std::vector<ComplexVector> cleaned = cleaned_;
        for (const size_t k : members) {
            const EchoFitter own = fitter(k, offset, Matrix::Zero(bins_, bins_));
            const EchoFit fit = own.with_all_echoes({});
            const Explanation& before = explanations_[k];
            saving += (before.is_like_a_threat() ? before.established() : before.healthy()).cost -
                      fit.cost;
            cleaned[k] = pinned(k, offset) + own.residual(fit);
        }
        if (saving > 0) cleaned_ = std::move(cleaned), members_ = members;
        return saving > 0;
    }

    void learn_the_front_end() {
        if (serving(true).size() < kFewestSatellites) return;
        if (!start_from_the_median()) {
            members_ = serving(false);
            if (members_.size() < kFewestSatellites) return;
            const auto [offset, covariance] = mean(members_);
            if (!is_another_shape(members_[0], offset, covariance)) return;
        }
        for (int round = 0; round < kLearningRounds && members_.size() >= kFewestSatellites;
             ++round) {
            for (size_t k = 0; k < profiles_.size(); ++k) {
                Members others = members_;
                others.erase(std::remove(others.begin(), others.end(), k), others.end());
                const auto [offset, covariance] = mean(others);
                explain(k, offset, covariance);
            }
            const auto is_settled = [](const Explanation& one) {
                return one.healthy().echoes() == 0;
            };
            if (std::all_of(explanations_.begin(), explanations_.end(), is_settled)) return;
            members_ = serving(false);
        }
    }

    const EchoModel& model_;
    const std::vector<ProfileAverage>& profiles_;
    int bins_;
    const Waveforms& waveforms_;
    std::vector<Explanation> explanations_;
    std::vector<ComplexVector> cleaned_;  // each satellite's offset, without its echoes
    Members members_;
};

// Relative to the direct ray.
Rays replicas(const EchoModel& model, const Rays& rays) {
    Rays found;
    for (const Ray& echo : echoes_of(rays)) {
        if (echo.delay_bins >= model.least_replica_bins &&
            std::abs(echo.gain) >= kLeastReplicaAmplitude)
            found.push_back(echo);
    }
    return found;
}

}  // namespace

Survey survey_echoes(const EchoModel& model, const std::vector<ProfileAverage>& profiles) {
    return profiles.empty() ? Survey() : Surveyor(model, profiles).run();
}

bool is_most(size_t count, size_t satellites) {
    return count >= kFewestSatellites && 2 * count > satellites;
}

bool has_replica(const EchoModel& model, const Rays& rays) {
    return !replicas(model, rays).empty();
}

bool share_a_replica(const EchoModel& model, const std::vector<Rays>& satellites) {
    const auto most_have = [&](auto is_such) {
        return is_most(std::count_if(satellites.begin(), satellites.end(),
                                     [&](const Rays& rays) {
                                         const Rays own = replicas(model, rays);
                                         return std::any_of(own.begin(), own.end(), is_such);
                                     }),
                       satellites.size());
    };
    for (const Rays& rays : satellites) {
        for (const Ray& one : replicas(model, rays)) {
            if (most_have([&](const Ray& other) {
                    return std::abs(other.delay_bins - one.delay_bins) < kSameDelayBins &&
                           std::abs(std::log(std::abs(other.gain / one.gain))) <
                               std::log(kSameAmplitudeRatio);
                }))
                return true;
        }
    }
    return most_have([](const Ray& one) { return std::abs(one.gain) > kStrongestReflection; });
}

}  // namespace cdosqm
