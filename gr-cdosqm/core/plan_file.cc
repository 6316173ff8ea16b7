#include "core/plan_file.h"

#include <cereal/archives/portable_binary.hpp>
#include <cereal/types/list.hpp>
#include <cereal/types/map.hpp>
#include <cereal/types/set.hpp>
#include <cereal/types/tuple.hpp>
#include <cereal/types/utility.hpp>
#include <cstring>
#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>

#include "core/baseband/replica.h"
#include "core/plan_file_v1.h"
#include "core/serialise.h"

namespace cereal {

template <typename Archive, typename Scalar, int kRows, int kColumns>
void serialize(Archive& archive, Eigen::Matrix<Scalar, kRows, kColumns>& matrix) {
    int64_t rows = matrix.rows(), columns = matrix.cols();
    archive(rows, columns);
    matrix.resize(rows, columns);
    using Real = typename Eigen::NumTraits<Scalar>::Real;
    archive(binary_data(reinterpret_cast<Real*>(matrix.data()), matrix.size() * sizeof(Scalar)));
}

}  // namespace cereal

namespace cdosqm {

CDOSQM_FIELDS(CodeConfig, x.prn, x.levels, x.secondary, x.symbol_periods, x.rises)
CDOSQM_FIELDS(SignalConfig, x.name, x.carrier_hz, x.chip_rate_hz, x.chips, x.parts_per_chip,
              x.spacing_chips, x.bins, x.profile, x.before_chips, x.after_chips, x.codes,
              x.idle_parts, x.guide)
CDOSQM_FIELDS(DecisionRule, x.names, x.threshold_sigmas, x.miss_sigmas, x.hazards, x.templates,
              x.chi_square_threshold, x.loading)
CDOSQM_FIELDS(NominalCurve, x.low, x.high, x.values, x.least_sigma, x.sigma)
CDOSQM_FIELDS(Nominal, x.by_cn0, x.by_elevation)
CDOSQM_FIELDS(Component, x.gain, x.chip_shape, x.other_shape, x.is_other)
CDOSQM_FIELDS(StatedEdge, x.response, x.prn, x.cdos, x.sigmas)
CDOSQM_FIELDS(SignalPlan, x.signal, x.components, x.threats, x.merr_m, x.time_to_alert_s,
              x.unlike_prns, x.stated, x.tests_shape, x.rule, x.gradient, x.allowance,
              x.smoothing_improvement, x.nominals, x.front_end, x.reference, x.threat_space)
CDOSQM_FIELDS(SkyTable, x.from_s, x.step_s, x.steps, x.angles_deg, x.may_not_send)
CDOSQM_FIELDS(StoredPlan, x.rate_hz, x.if_hz, x.conjugate, x.bin_edges_chips, x.metrics_name,
              x.fast_s, x.signals, x.metrics, x.tests, x.sky)

namespace {

using Json = nlohmann::ordered_json;

constexpr const char* kFormat = "cdosqm plan";
constexpr int kVersion = 1;  // of the first line
// Of the tables. Raise it with any change to the lists above, and keep a reader for the last
// release's. tests/test_plan_file.py pins it.
constexpr int kLayout = 2;
constexpr int kLongestLineBytes = 1 << 16;

// FNV-1a. Tables that are damaged could give a false all clear.
std::string checksum(const std::string& bytes) {
    uint64_t hash = 0xcbf29ce484222325;
    for (const unsigned char byte : bytes) hash = (hash ^ byte) * 0x100000001b3;
    return std::to_string(hash);
}

}  // namespace

Setup StoredPlan::setup() const {
    Setup setup;
    setup.rate_hz = rate_hz, setup.if_hz = if_hz, setup.metrics = metrics_name;
    for (const SignalConfig& signal : signals) {
        SignalSetup& own = setup.signals.emplace_back(lay_out_rows(signal, rate_hz));
        const int count = bin_edges_chips.size() - 1;
        if (count > 0) own.bins = {bin_edges_chips, count};
    }
    return setup;
}

std::string write_plan(const StoredPlan& plan, const std::string& settings) {
    std::ostringstream stream;
    cereal::PortableBinaryOutputArchive{stream}(plan);
    const std::string tables = stream.str();
    const Json header{{"format", kFormat},
                      {"v", kVersion},
                      {"layout", kLayout},
                      {"checksum", checksum(tables)},
                      {"settings", Json::parse(settings)}};
    return header.dump() + "\n" + tables;
}

StoredPlan read_plan(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    if (!file)
        throw std::invalid_argument("cannot read the plan " + path + ": " + std::strerror(errno) +
                                    "; check the name");
    std::string line(kLongestLineBytes, 0);
    file.getline(line.data(), line.size());
    Json header = Json::parse(line.c_str(), nullptr, false);
    if (!header.is_object() || header["format"] != kFormat)
        throw std::invalid_argument(path + " is not a plan: make one with `cdosqm plan`");
    const std::string remedy = ": make it again with `cdosqm plan --again " + path + "`";
    const bool is_first_layout = header["layout"] == kFirstPlanLayout;
    if (header["v"] != kVersion || !(is_first_layout || header["layout"] == kLayout))
        throw std::invalid_argument(path + " is for another release" + remedy);
    std::stringstream tables;
    tables << file.rdbuf();
    if (header["checksum"] != checksum(tables.str()))
        throw std::invalid_argument(path + " is damaged" + remedy);
    if (is_first_layout) return read_first_layout(tables);
    StoredPlan plan;
    cereal::PortableBinaryInputArchive{tables}(plan);
    return plan;
}

}  // namespace cdosqm
