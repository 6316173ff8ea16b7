// The layout is spelled out here in full, so that a change to today's cannot alter it.
#include "core/plan_file_v1.h"

#include <algorithm>
#include <cereal/archives/portable_binary.hpp>
#include <cmath>
#include <type_traits>

namespace cdosqm {
namespace {

// What is still of use in one signal's tables.
struct OldPlan {
    SignalPlan kept;
    Eigen::Index hazards = 0;
    Vector nominal_edge;  // of the filter that it was made for
    double model_sigma = 0;
    bool has_profile_bins = false;  // the metrics are the CDOs of the profile's first bins
};

class OldTables {
public:
    explicit OldTables(std::istream& stream) : archive_(stream) {}

    template <typename... Fields>
    void read(Fields&... fields) {
        (take(fields), ...);
    }

private:
    template <typename Field>
    Field next() {
        Field field{};
        take(field);
        return field;
    }
    template <typename... Fields>
    void skip() {
        (next<Fields>(), ...);
    }

    template <typename Number, typename = std::enable_if_t<std::is_arithmetic_v<Number>>>
    void take(Number& number) {
        archive_(number);
    }
    template <typename Items>
    void take_items(Items& items) {
        items.resize(next<uint64_t>());
        for (auto& item : items) take(item);
    }
    void take(std::string& text) { take_items(text); }
    template <typename Item>
    void take(std::vector<Item>& items) {
        take_items(items);
    }
    template <typename Item>
    void take(std::set<Item>& items) {
        for (const Item& item : next<std::vector<Item>>()) items.insert(item);
    }
    template <typename Key, typename Item>
    void take(std::map<Key, Item>& items) {
        for (auto left = next<uint64_t>(); left > 0; --left) take(items[next<Key>()]);
    }
    void take(std::pair<int, int>& x) { read(x.first, x.second); }
    void take(std::tuple<double, int, int>& x) {
        read(std::get<0>(x), std::get<1>(x), std::get<2>(x));
    }
    template <typename Scalar, int kColumns>
    void take(Eigen::Matrix<Scalar, Eigen::Dynamic, kColumns>& matrix) {
        const auto rows = next<int64_t>(), columns = next<int64_t>();
        matrix.resize(rows, columns);
        using Real = typename Eigen::NumTraits<Scalar>::Real;
        archive_(cereal::binary_data(reinterpret_cast<Real*>(matrix.data()),
                                     matrix.size() * sizeof(Scalar)));
    }

    void take(CodeConfig& x) { read(x.prn, x.levels, x.secondary, x.symbol_periods, x.rises); }
    void take(SignalConfig& x) {
        read(x.name, x.carrier_hz, x.chip_rate_hz, x.chips, x.parts_per_chip, x.spacing_chips,
             x.bins.edges_chips, x.bins.reported, x.profile.from_chips, x.profile.width_chips,
             x.profile.count, x.before_chips, x.after_chips);
        take_items(x.codes);
        read(x.idle_parts, x.guide);
    }
    void take(NominalCurve& x) { read(x.low, x.high, x.values, x.least_sigma, x.sigma); }
    void take(Nominal& x) {
        take(x.by_cn0);
        if (const bool is_absent = next<bool>(); !is_absent) take(x.by_elevation.emplace());
    }
    void take(SkyTable& x) { read(x.from_s, x.step_s, x.steps, x.angles_deg, x.may_not_send); }

    void take(OldPlan& old) {
        SignalPlan& x = old.kept;
        read(x.rule.names, x.rule.threshold_sigmas, x.rule.miss_sigmas);
        old.hazards = next<Matrix>().cols();
        skip<Matrix, double, double>();  // the matched filters
        take(x.threats);
        skip<Eigen::MatrixXf>();  // their biases
        read(x.tests_shape, x.time_to_alert_s, x.smoothing_improvement);
        skip<Matrix, double, bool>();  // the allowance and the bandwidth
        take_paths(old);
        take_echoes(old);
        read(x.nominals, x.unlike_prns, x.reference, x.threat_space);
    }
    // The first path is the plan's own.
    void take_paths(OldPlan& old) {
        const std::string name = next<std::vector<std::string>>().at(0);
        old.nominal_edge = next<Matrix>().col(0);
        skip<Vector, Matrix, Matrix>();  // the hazards' gains and shapes, and the echoes' allowance
        take(old.model_sigma);
        if (const bool is_stated = next<bool>(); is_stated) old.kept.front_end = name;
    }
    void take_echoes(OldPlan& old) {
        using Curves = Eigen::MatrixXcd;
        skip<int, int, double, double, double, double, int, double>();  // the grid
        for (auto left = next<uint64_t>(); left > 0; --left) skip<Curves, Curves, Curves, Curves>();
        skip<Matrix, Matrix, Vector, Matrix, Matrix, double>();  // the rest of the model
        take(old.has_profile_bins);
        skip<Matrix, double, Matrix, double, double>();  // the allowances
    }

    cereal::PortableBinaryInputArchive archive_;
};

// The file has only how many threats exceeded it. Any value in that gap sorts them alike.
double merr_m(const OldPlan& old) {
    std::vector<double> errors_m = flatten(old.kept.threats.row(3));
    std::sort(errors_m.rbegin(), errors_m.rend());
    errors_m.push_back(0);
    const double harmless_m = errors_m.at(old.hazards);
    const double hazardous_m = old.hazards > 0 ? errors_m[old.hazards - 1] : INFINITY;
    // Records round their bounds up to a centimetre.
    return std::min(std::ceil(100 * harmless_m) / 100, (harmless_m + hazardous_m) / 2);
}

// Those of the signals that this layout could hold.
std::vector<Component> components_of(const std::string& signal) {
    std::vector<double> boc_1, boc_6, cboc;
    for (int part = 0; part < 12; ++part) {
        boc_1.push_back(part < 6 ? 1 : -1);
        boc_6.push_back(part % 2 ? -1 : 1);
        cboc.push_back(std::sqrt(10.0 / 11) * boc_1.back() - std::sqrt(1.0 / 11) * boc_6.back());
    }
    std::vector<bool> is_boc_6(33);
    for (const int chip : {0, 4, 6, 29}) is_boc_6[chip] = true;
    if (signal == "B1C") return {{1, {1, -1}, {}}, {{0, -std::sqrt(4.0 / 29)}, boc_6, {}}};
    if (signal == "E1C") return {{1, cboc, {}}};
    if (signal == "L1C") return {{1, boc_1, boc_6, is_boc_6}};
    if (signal == "L1OC") return {{1, {std::sqrt(2.0), 0}, {}}};
    return {{1, {1}, {}}};
}

// The file leaves out those that a calibration knew: SBAS satellites, and the first of QZSS.
bool has_unlike_payload(const std::string& signal, int prn) {
    return signal == "L1CA" ? prn >= 120 && prn <= 158 : signal == "L1C" && prn == 193;
}

Matrix gradient_of(const std::vector<Metric>& metrics, const Vector& edge) {
    const Vector cdos = edge.replicate(2, 1);
    Matrix gradient = Matrix::Zero(metrics.size(), cdos.size());
    for (size_t row = 0; row < metrics.size(); ++row) {
        for (const auto& [factor, first, second] : metrics[row]) {
            if (first >= 0) gradient(row, first) += factor * (second < 0 ? 1 : cdos[second]);
            if (second >= 0) gradient(row, second) += factor * (first < 0 ? 1 : cdos[first]);
        }
    }
    return gradient;
}

// From the nominal values of a usual payload, at the highest C/N0.
StatedEdge stated_edge(const SignalPlan& plan) {
    for (const auto& [prn, nominal] : plan.nominals) {
        if (plan.unlike_prns.count(prn)) continue;
        const NominalCurve& curve = nominal.by_cn0;
        const Vector cdos = curve.values.rightCols(1);
        const Vector sigmas = curve.sigma.size() ? curve.sigma : Vector::Zero(cdos.size()).eval();
        const auto bins = cdos.size() / 2;
        return {{},
                prn,
                (cdos.head(bins) + cdos.tail(bins)) / 2,
                sigmas.head(bins).cwiseMax(sigmas.tail(bins))};
    }
    return {};
}

SignalPlan renewed(const OldPlan& old, const SignalConfig& signal,
                   const std::vector<Metric>& metrics) {
    SignalPlan plan = old.kept;
    plan.signal = signal;
    plan.components = components_of(signal.name);
    plan.merr_m = merr_m(old);
    for (const CodeConfig& code : signal.codes) {
        if (has_unlike_payload(signal.name, code.prn)) plan.unlike_prns.insert(code.prn);
    }
    if (old.has_profile_bins) plan.stated = stated_edge(plan);
    plan.gradient = gradient_of(metrics, old.nominal_edge);
    plan.allowance =
        old.model_sigma * old.model_sigma * real_product(plan.gradient, plan.gradient.transpose());
    return plan;
}

}  // namespace

StoredPlan read_first_layout(std::istream& tables) {
    StoredPlan plan;
    std::vector<OldPlan> old;
    OldTables(tables).read(plan.rate_hz, plan.if_hz, plan.conjugate, plan.bin_edges_chips,
                           plan.metrics_name, plan.fast_s, plan.signals, plan.metrics, old,
                           plan.sky);
    for (size_t k = 0; k < old.size(); ++k)
        plan.tests.push_back(renewed(old[k], plan.signals.at(k), plan.metrics.at(k)));
    return plan;
}

}  // namespace cdosqm
