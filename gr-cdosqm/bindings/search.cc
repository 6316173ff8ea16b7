// The tracker's acquisition on an array of samples, for `inspect`.
#include "core/acquire/search.h"

#include <pybind11/numpy.h>

#include "bindings/blocks.h"
#include "core/acquire/tuning.h"

using namespace cdosqm;
using namespace py::literals;

namespace {

// Searches for the first signal's codes within `reach_hz` of the IF. Unless `look_s` is zero, it
// also measures how each code that it finds slips against its carrier: see measure_slips.
std::pair<std::map<int, Peak>, std::vector<Slip>> search_array(
    const TrackerConfig& config, const py::array_t<uint8_t, py::array::c_style>& bytes,
    double reach_hz, int periods, double look_s) {
    SampleQueue queue(config.sample_type);
    queue.append(bytes.data(), bytes.size() / sample_bytes(config.sample_type), [] {});
    std::vector<Job> jobs;
    for (const CodeConfig& code : config.signals.at(0).codes)
        jobs.push_back({{0, code.prn}, &code, -reach_hz, reach_hz, {periods, 2, 0, 1}, {}, {}});
    if (jobs.empty() || queue.end() < config.rate_hz * config.signals[0].period_s()) return {};
    const Baseband baseband(config);
    Snapshot snapshot;
    snapshot.take(config, baseband, queue, 0);
    ThreadPool alone(1);
    search(config, snapshot, jobs, alone);
    jobs.erase(std::remove_if(jobs.begin(), jobs.end(), [](const Job& job) { return !job.peak; }),
               jobs.end());
    std::map<int, Peak> peaks;
    for (const Job& job : jobs) peaks[job.id.prn] = *job.peak;
    if (look_s == 0) return {peaks, {}};
    return {peaks, measure_slips(config, baseband, queue, snapshot, queue.end(), jobs, look_s)};
}

// Fits carrier = offset + sign x code Doppler. Each entry is one satellite's carrier frequency, its
// Doppler as measured from the code, and that Doppler's sigma.
auto fit_carriers(const std::vector<std::array<double, 3>>& satellites_hz, int sign) {
    std::vector<Slip> slips;
    for (const auto& [carrier_hz, code_hz, sigma_hz] : satellites_hz)
        slips.push_back({{}, carrier_hz, code_hz - carrier_hz, sigma_hz});
    const SlipFit fit = fit_slips(slips, sign, 0);
    return std::tuple(fit.offset_hz, fit.sigma_hz, fit.misfit);
}

}  // namespace

void bind_search(py::module& module) {
    py::class_<Peak>(module, "Peak")
        .def_readonly("doppler_hz", &Peak::doppler_hz)
        .def_readonly("cn0_hz", &Peak::cn0_hz);
    py::class_<Slip>(module, "Slip")
        .def_property_readonly("prn", [](const Slip& slip) { return slip.id.prn; })
        .def_readonly("doppler_hz", &Slip::doppler_hz)
        .def_readonly("slip_hz", &Slip::slip_hz)
        .def_readonly("sigma_hz", &Slip::sigma_hz)
        .def_readonly("period_start_samples", &Slip::period_start_samples)
        .def_readonly("from_s", &Slip::from_s)
        .def_readonly("until_s", &Slip::until_s);
    module.def("search_array", &search_array);
    module.def("fit_carriers", &fit_carriers);
}
