#include "core/model/consensus.h"

#include <algorithm>
#include <map>

#include "core/model/priors.h"

namespace cdosqm {
namespace {

// Stands for the errors of D5 until there is a response from which to work them out.
constexpr double kFirstBinSigma = 0.03;

// D4's A, as [bin, tap], and the inverse of a profile's covariance before there is a response.
std::pair<ComplexMatrix, ComplexMatrix> plain_model(const Shape& shape) {
    const SentEdge& source = *shape.source;
    const Scattering& taps = response_taps();
    const Wave wave = source.bin_means(taps.shape);
    ComplexMatrix rows(source.bins, taps.sigmas.size());
    for (int k = 0; k < rows.cols(); ++k) rows.col(k) = source.in_bins(wave, taps.delays_steps[k]);
    const Vector variances = shape.covariance.diagonal().array() + kFirstBinSigma * kFirstBinSigma;
    return {rows, variances.cwiseInverse().cast<Complex>().asDiagonal()};
}

Information plain_information(const Shape& shape) {
    const auto [rows, weights] = plain_model(shape);
    const ComplexMatrix weighted = product(weights, rows);
    return {product(rows.adjoint(), weighted), projections(weighted, shape.profile)};
}

double median_of(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

}  // namespace

Shape median_shape(const Shapes& shapes) {
    Shape median = *shapes[0];
    for (int bin = 0; bin < median.profile.size(); ++bin) {
        std::vector<double> real, imaginary, variances;
        for (const Shape* shape : shapes) {
            real.push_back(shape->profile[bin].real());
            imaginary.push_back(shape->profile[bin].imag());
            variances.push_back(shape->covariance(bin, bin));
        }
        median.profile[bin] = {median_of(real), median_of(imaginary)};
        median.covariance(bin, bin) = median_of(variances);
    }
    return median;
}

Information first_estimate(const Shapes& shapes) {
    std::vector<Shapes> by_signal;
    for (const Shape* shape : shapes) {
        const auto own = std::find_if(by_signal.begin(), by_signal.end(), [&](const Shapes& some) {
            return some[0]->bank == shape->bank;
        });
        (own == by_signal.end() ? by_signal.emplace_back() : *own).push_back(shape);
    }
    Information information = Information::prior();
    for (const Shapes& own : by_signal) {
        information.add(plain_information(median_shape(own)),
                        static_cast<double>(own.size()) / shapes.size());
    }
    return information;
}

double prior_cost(const Shape& shape) {
    Information information = Information::prior();
    information.add(plain_information(shape));
    const Inverse covariance(information.precision);
    return shape.profile.dot(projections(plain_model(shape).second, shape.profile)).real() -
           information.weighted.dot(covariance * information.weighted).real() -
           2 * covariance.log_determinant();
}

Shape witness_of(const Shape& like, const Response& response) {
    const SentEdge& source = *like.source;
    const ComplexMatrix errors = response.errors_of(plain_model(like).first);
    Shape witness{like.source, like.bank, source.in_bins(source.bin_means(response.gains())),
                  squared(errors).real()};
    witness.fill = like.fill, witness.transmitter = kRememberedTransmitter;
    witness.is_witness = true;
    return witness;
}

Consensus::Consensus(const Shapes& members, const Response& start)
    : members_(members), total_(Information::prior(start.gains())) {
    std::deque<Fitter> fitters;
    // Each profile has its own gain and delay, so their means are put into the response.
    Ray mean{0, 0};
    for (const Shape* shape : members) {
        const Fitter& fitter = fitters.emplace_back(*shape, start);
        mean.delay_steps += fitter.healthy().rays[0].delay_steps / members.size();
        mean.gain += fitter.healthy().rays[0].gain / static_cast<double>(members.size());
    }
    for (const Fitter& fitter : fitters)
        total_.add(parts_.emplace_back(fitter.information(gains_of({mean}))));
    response_.emplace(total_);
    for (const Shape* shape : members) test(*shape);
}

Tested& Consensus::test(const Shape& shape) {
    for (Tested& one : tested_) {
        if (&one.shape == &shape) return one;
    }
    Information others = total_;
    bool serves = false;
    for (size_t k = 0; k < members_.size(); ++k) {
        serves |= members_[k] == &shape;
        if (members_[k]->transmitter == shape.transmitter) others.add(parts_[k], -1);
    }
    return tested_.emplace_back(shape, others, serves);
}

const Shape* Consensus::worst() const {
    const Tested* worst = nullptr;
    for (const Tested& one : tested_) {
        if (!one.serves || one.shape.is_witness || one.passes()) continue;
        if (!worst || !(one.evidence.test().fot <= worst->evidence.test().fot)) worst = &one;
    }
    return worst ? &worst->shape : nullptr;
}

std::unique_ptr<Consensus> agree(Shapes members, const Response& start) {
    while (true) {
        auto consensus = std::make_unique<Consensus>(members, start);
        const Shape* worst = consensus->worst();
        if (!worst) return consensus;
        members.erase(std::find(members.begin(), members.end(), worst));
    }
}

}  // namespace cdosqm
