// The public factories, which make the blocks from a plan file. Python has its own.
#include <algorithm>
#include <cmath>

#include "blocks/detector_block.h"
#include "blocks/tracker_block.h"
#include "core/plan_file.h"

namespace cdosqm {
namespace {

using PlanPointer = gr::cdosqm::plan::sptr;

// Past the end of a plan's orbits nothing is known, and that is looked at again so often.
constexpr double kUnknownSkyS = 600;

struct LoadedPlan : gr::cdosqm::plan {
    explicit LoadedPlan(const std::string& path) : stored(read_plan(path)) {}

    double rate_hz() const override { return stored.rate_hz; }
    std::vector<std::string> signals() const override {
        std::vector<std::string> names;
        for (const SignalConfig& signal : stored.signals) names.push_back(signal.name);
        return names;
    }

    const StoredPlan stored;
};

const StoredPlan& contents(const PlanPointer& plan) {
    const auto* loaded = dynamic_cast<const LoadedPlan*>(plan.get());
    if (!loaded) throw std::invalid_argument("there is no plan: give one from plan::load");
    return loaded->stored;
}

void require(bool holds, const std::string& otherwise) {
    if (!holds) throw std::invalid_argument(otherwise);
}

// Whether blocks with this setup may be tested by a plan that was made for `planned`.
bool fits(const Setup& setup, const Setup& planned) {
    const auto is_covered = [](const SignalSetup& own, const SignalSetup& other) {
        return own.name == other.name && own.bins.edges_chips == other.bins.edges_chips &&
               std::includes(other.prns.begin(), other.prns.end(), own.prns.begin(),
                             own.prns.end());
    };
    return setup.rate_hz == planned.rate_hz && setup.if_hz == planned.if_hz &&
           setup.metrics == planned.metrics &&
           std::equal(setup.signals.begin(), setup.signals.end(), planned.signals.begin(),
                      planned.signals.end(), is_covered);
}

// The plan that a detector's makers answer from.
class PlanSource {
public:
    PlanSource(const PlanPointer& plan, std::optional<int64_t> start_utc_us)
        : first_(contents(plan).setup()), start_utc_us_(start_utc_us) {
        replace(plan, 0);
    }

    void replace(const PlanPointer& plan, double t_s) {
        const StoredPlan& stored = contents(plan);
        require(fits(first_, stored.setup()),
                "the new plan is for other samples, signals, PRNs, bins or metrics: change only "
                "its calibration or orbits");
        if (!stored.sky.is_empty()) {
            require(start_utc_us_.has_value(),
                    "the plan's orbits need the time of the first sample: give it");
            const double now_s = *start_utc_us_ / 1e6 + t_s;
            require(now_s >= stored.sky.from_s - stored.sky.step_s && now_s < stored.sky.until_s(),
                    "the plan's orbits are for another time: make it with that --start");
        }
        std::atomic_store(&plan_, plan);
    }

    // There is one for each signal, whatever path the edges suggest.
    SignalPlan test(const PlanRequest& request) const {
        const PlanPointer plan = std::atomic_load(&plan_);
        require(fits(request.setup, contents(plan).setup()),
                "the blocks were made from different plans: give all four the same");
        return contents(plan).tests.at(request.signal);
    }

    SkyTable sky(const Setup& setup, double from_s) const {
        SkyTable table = contents(std::atomic_load(&plan_)).sky;
        if (table.is_empty()) return table;
        table.from_s -= *start_utc_us_ / 1e6;
        if (from_s + table.step_s > table.until_s()) return {from_s, kUnknownSkyS, 2, {}, {}};
        for (auto entry = table.angles_deg.begin(); entry != table.angles_deg.end();) {
            const auto& prns = setup.signals.at(entry->first.first).prns;
            const bool is_chosen = std::count(prns.begin(), prns.end(), entry->first.second);
            entry = is_chosen ? std::next(entry) : table.angles_deg.erase(entry);
        }
        return table;
    }

private:
    const Setup first_;
    const std::optional<int64_t> start_utc_us_;
    PlanPointer plan_;
};

class PlannedDetector : public DetectorBlock {
public:
    PlannedDetector(const std::shared_ptr<PlanSource>& source, const std::string& station,
                    std::optional<int64_t> start_utc_us)
        : gr::block(kName, one_stream(), outputs()),
          DetectorBlock(
              {station, start_utc_us,
               [source](const PlanRequest& request) { return source->test(request); },
               [source](const Setup& setup, double from_s) { return source->sky(setup, from_s); }}),
          source_(source) {}

    void set_plan(PlanPointer plan) override {
        source_->replace(plan, controls().reached_s);
        ++controls().plan_revision, ++controls().orbits_revision;
    }

private:
    std::shared_ptr<PlanSource> source_;
};

}  // namespace
}  // namespace cdosqm

namespace gr::cdosqm {

using namespace ::cdosqm;

plan::sptr plan::load(const std::string& path) {
    return std::make_shared<LoadedPlan>(path);
}

tracker::sptr tracker::make(plan::sptr plan, const std::string& item_type, bool live, int threads) {
    static const std::map<std::string, SampleType> types{
        {"cf32", SampleType::cf32}, {"ci16", SampleType::ci16}, {"ci8", SampleType::ci8},
        {"cu16", SampleType::ci16}, {"cu8", SampleType::ci8},   {"rf32", SampleType::rf32},
        {"ri16", SampleType::ri16}, {"ri8", SampleType::ri8},   {"ru16", SampleType::ri16},
        {"ru8", SampleType::ri8}};
    require(types.count(item_type), "unknown item type " + item_type +
                                        ": give cf32, ci16, ci8, cu16 or cu8, or r in place of c");
    require(threads >= 0 && threads <= 64, "the number of threads is out of range: give 0 to 64");
    const StoredPlan& stored = contents(plan);
    TrackerConfig config;
    config.rate_hz = stored.rate_hz, config.if_hz = stored.if_hz;
    config.sample_type = types.at(item_type), config.conjugate = stored.conjugate;
    config.live = live, config.threads = threads;
    config.signals = stored.signals;
    for (const SignalConfig& signal : config.signals) {
        const double from_fold_hz = std::abs(std::remainder(config.if_hz, config.rate_hz / 2));
        require(!is_real(config.sample_type) || from_fold_hz >= signal.chip_rate_hz / 2,
                "real samples at the plan's IF fold " + signal.name +
                    " onto itself: make it with --if");
    }
    return gnuradio::make_block_sptr<TrackerBlock>(config, item_type[1] == 'u');
}

cdo_accumulator::sptr cdo_accumulator::make(plan::sptr plan, double integration_s) {
    require(integration_s >= 0.01 && integration_s <= 600,
            "the integration time is out of range: give 0.01 to 600 s");
    return gnuradio::make_block_sptr<AccumulatorBlock>(integration_s,
                                                       contents(plan).bin_edges_chips);
}

metric_smoother::sptr metric_smoother::make(plan::sptr plan, double smoothing_s) {
    require(smoothing_s >= 0 && smoothing_s <= 86400,
            "the smoothing time is out of range: give 0 to 86400 s");
    const auto metrics = [plan](const SignalSetup& signal) {
        const Setup planned = contents(plan).setup();
        for (size_t k = 0; k < planned.signals.size(); ++k) {
            const SignalSetup& own = planned.signals[k];
            if (own.name == signal.name && own.bins.edges_chips == signal.bins.edges_chips)
                return contents(plan).metrics[k];
        }
        throw std::invalid_argument(
            "the blocks were made from different plans: give all four the same");
    };
    const StoredPlan& stored = contents(plan);
    return gnuradio::make_block_sptr<SmootherBlock>(
        SmootherConfig{stored.metrics_name, metrics, smoothing_s, stored.fast_s});
}

sqm_detector::sptr sqm_detector::make(
    plan::sptr plan, const std::string& station,
    std::optional<std::chrono::system_clock::time_point> start_utc, double mask_deg) {
    std::optional<int64_t> start_utc_us;
    if (start_utc) start_utc_us = start_utc->time_since_epoch() / std::chrono::microseconds(1);
    require(start_utc_us.value_or(0) >= 0, "the start is before 1970: correct it");
    const auto block = gnuradio::make_block_sptr<PlannedDetector>(
        std::make_shared<PlanSource>(plan, start_utc_us), station, start_utc_us);
    block->set_mask_deg(mask_deg);
    return block;
}

}  // namespace gr::cdosqm
