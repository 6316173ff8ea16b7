#include "core/echo/survey.h"

#include <algorithm>

#include "core/monitor/whitening.h"

namespace cdosqm {
namespace {

constexpr int kLearningRounds = 2;  // each fits every satellite anew
// A satellite that fits the model this much better than the median does not have the common shape.
constexpr double kSparedCost = 2 * kEchoCost;
// Over the number of values: a common shape that is plainly not the model's.
constexpr double kOtherShapeRatio = 1.5;

class Surveyor {
public:
    Surveyor(const EchoModel& model, const std::vector<ProfileAverage>& profiles)
        : model_(model), profiles_(profiles), bins_(model.grid.bins) {}

    Survey run() {
        Survey survey;
        for (size_t k = 0; k < profiles_.size(); ++k) {
            const Explanation& one = explanations_.emplace_back(explain_by_the_model(k));
            cleaned_.push_back(without_echoes(one.fitter(), one.healthy()));
            survey.plain_rays.push_back(one.fits(one.established()) ? one.established().rays
                                                                    : Rays{{}});
        }
        if (!share_a_replica(model_, survey.plain_rays)) learn_the_front_end();
        survey.explanations = std::move(explanations_);
        return survey;
    }

private:
    using Members = std::vector<size_t>;
    // The front end's edge, as other satellites show it.
    struct Shape {
        ComplexVector values;
        Matrix covariance;
    };

    ComplexVector in_bins(const Curves& waveform) const {
        return model_.grid.receive(waveform, {Ray{}}).leftCols(bins_).transpose();
    }

    ComplexVector without_echoes(const EchoFitter& fitter, const EchoFit& fit) const {
        return in_bins(fitter.waveform({})) + fitter.residual(fit);
    }

    EchoFitter fitter(size_t k, const Waveforms& waveforms,
                      const std::optional<Shape>& shape) const {
        const ProfileAverage& profile = profiles_[k];
        const ComplexVector modelled = in_bins(waveforms.nominal);
        ComplexVector offset = (shape ? shape->values : modelled) - modelled;
        // A model or calibration takes precedence in its own bins.
        const auto known = profile.nominal.size();
        offset.head(known).real() = profile.nominal - modelled.head(known).real();
        Curves edge = waveforms.nominal;
        edge.leftCols(edge.cols() / 2) += offset.transpose() * model_.interpolation;
        Matrix covariance = profile.covariance;
        if (shape) covariance += shape->covariance;
        // A calibration says how far the model is off in those bins, and so in the others.
        if (known && !shape)
            covariance.diagonal().tail(bins_ - known).array() += offset.squaredNorm() / known;
        return {model_, std::move(edge), profile.values, covariance};
    }

    Explanation explain(size_t k, const Waveforms& waveforms,
                        const std::optional<Shape>& shape) const {
        return {model_, waveforms, fitter(k, waveforms, shape), profiles_[k].lopside};
    }

    // With the variant that is nearest, unless strong echoes have made the wrong one seem so.
    Explanation explain_by_the_model(size_t k) const {
        const auto distance = [&](const Waveforms& one) {
            return (profiles_[k].values - in_bins(one.nominal)).norm();
        };
        const Waveforms& nearest =
            *std::min_element(model_.variants.begin(), model_.variants.end(),
                              [&](auto& a, auto& b) { return distance(a) < distance(b); });
        Explanation best = explain(k, nearest, {});
        for (const Waveforms& other : model_.variants) {
            if (&other == &nearest ||
                (best.healthy().echoes() < kMostEchoes && best.fits(best.healthy())))
                continue;
            if (fitter(k, other, {}).with_all_echoes({}).cost < best.healthy().cost)
                best = explain(k, other, {});
        }
        return best;
    }

    Members serving(bool with_the_deformed) const {
        Members members;
        for (size_t k = 0; k < profiles_.size(); ++k) {
            if (profiles_[k].may_serve &&
                (with_the_deformed || !explanations_[k].is_like_a_threat()))
                members.push_back(k);
        }
        // What no echoes explain is a satellite's own, if the others are explained.
        Members explained;
        std::copy_if(members.begin(), members.end(), std::back_inserter(explained),
                     [&](size_t k) { return explanations_[k].fits(explanations_[k].healthy()); });
        return 2 * explained.size() > members.size() ? explained : members;
    }

    template <class Values>
    Shape mean(const Members& members, Values values) const {
        Shape sum{ComplexVector::Zero(bins_), Matrix::Zero(bins_, bins_)};
        double total = 0;
        for (const size_t k : members) {
            const double weight = 1 / (profiles_[k].covariance.trace() + model_.allowance.trace());
            sum.values += weight * values(k);
            sum.covariance += weight * weight * profiles_[k].covariance;
            total += weight;
        }
        return {sum.values / total, sum.covariance / (total * total)};
    }

    // Echoes differ from one satellite to the next, so they hardly move it.
    Shape median(const Members& members) const {
        const auto middle = [&](auto part) {
            std::vector<double> values;
            for (const size_t k : members) values.push_back(part(profiles_[k].values));
            std::sort(values.begin(), values.end());
            return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
        };
        Shape shape{ComplexVector(bins_), Matrix::Zero(bins_, bins_)};
        for (int bin = 0; bin < bins_; ++bin) {
            shape.values[bin] = {middle([&](const ComplexVector& one) { return one[bin].real(); }),
                                 middle([&](const ComplexVector& one) { return one[bin].imag(); })};
        }
        return shape;
    }

    bool have_another_shape(const Members& members) const {
        const Shape left = mean(members, [&](size_t k) {
            return explanations_[k].fitter().residual(explanations_[k].healthy());
        });
        const Matrix whiten = whitening(
            left.covariance + model_.allowance.topLeftCorner(bins_, bins_), kUsualLoading);
        return (whiten * left.values.real()).squaredNorm() +
                   (whiten * left.values.imag()).squaredNorm() >
               kOtherShapeRatio * 2 * bins_;
    }

    // Whether the satellites' median, which costs a unit for each of its values, beats the model.
    bool start_from_the_median(const Members& members) {
        const auto has_echoes = [&](size_t k) { return explanations_[k].healthy().echoes() > 0; };
        if (!is_most(std::count_if(members.begin(), members.end(), has_echoes), members.size()))
            return false;
        const Shape shape = median(members);
        double saving = -2 * bins_;
        size_t deformed = 0;
        bool spares_one = false;
        std::vector<ComplexVector> cleaned = cleaned_;
        for (const size_t k : members) {
            const Explanation& before = explanations_[k];
            const EchoFitter own = fitter(k, before.waveforms(), shape);
            const EchoFit fit = own.with_all_echoes({});
            saving += (before.is_like_a_threat() ? before.established() : before.healthy()).cost -
                      fit.cost;
            cleaned[k] = without_echoes(own, fit);
            deformed += before.is_like_a_threat();
            spares_one |= before.healthy().cost + kSparedCost < fit.cost;
        }
        // A front end spares no satellite, and a fault that many share does.
        if (saving <= 0 || (spares_one && 2 * deformed > members.size())) return false;
        cleaned_ = std::move(cleaned);
        return true;
    }

    // Each satellite is explained anew, against what the others are without their echoes.
    void learn_the_front_end() {
        // Peers that all look like a threat may still be behind an odd front end.
        Members members = serving(profiles_[0].nominal.size() == 0);
        if (!start_from_the_median(members)) {
            members = serving(false);
            if (members.size() < kFewestSatellites || !have_another_shape(members)) return;
        }
        for (int round = 0; round < kLearningRounds && members.size() >= kFewestSatellites;
             ++round) {
            bool has_echoes = false;
            for (size_t k = 0; k < profiles_.size(); ++k) {
                Members others = members;
                others.erase(std::remove(others.begin(), others.end(), k), others.end());
                Explanation& own = explanations_[k];
                own = explain(k, own.waveforms(),
                              mean(others, [&](size_t other) { return cleaned_[other]; }));
                cleaned_[k] = without_echoes(own.fitter(), own.healthy());
                has_echoes |= own.healthy().echoes() > 0;
            }
            if (!has_echoes) return;
            members = serving(false);
        }
    }

    const EchoModel& model_;
    const std::vector<ProfileAverage>& profiles_;
    int bins_;
    std::vector<Explanation> explanations_;
    std::vector<ComplexVector> cleaned_;  // each satellite's profile, without its echoes
};

}  // namespace

Survey survey_echoes(const EchoModel& model, const std::vector<ProfileAverage>& profiles) {
    return profiles.empty() ? Survey() : Surveyor(model, profiles).run();
}

}  // namespace cdosqm
