#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "blocks/simulator_block.h"

namespace py = pybind11;

namespace cdosqm::sim {
namespace {

// The config arrives as nested dicts, keyed by the names of the members in core/sim/config.h.
#define TAKE(member) to.member = from[#member].cast<decltype(to.member)>()

Threat threat_from(py::handle from) {
    Threat to;
    TAKE(delta_chips), TAKE(fd_hz), TAKE(sigma_np_s);
    return to;
}

StepResponse response_from(py::handle from) {
    StepResponse to;
    TAKE(values), TAKE(points_per_sample), TAKE(lead_samples);
    return to;
}

Carrier carrier_from(py::handle from) {
    Carrier to;
    TAKE(gain), TAKE(frequency_hz), TAKE(drift_hz_s), TAKE(start_s), TAKE(end_s), TAKE(fades);
    TAKE(extra_cycles);
    return to;
}

WaveformConfig waveform_from(py::handle from) {
    WaveformConfig to;
    TAKE(satellite), TAKE(response), TAKE(level_db);
    TAKE(code), TAKE(chip_shape), TAKE(other_shape), TAKE(is_other);
    TAKE(secondary), TAKE(symbol_periods), TAKE(data_seed);
    TAKE(message), TAKE(first_message_symbol), TAKE(extra_chips);
    TAKE(first_period), TAKE(code_start_s), TAKE(chip_rate_hz), TAKE(chip_drift_hz_s);
    TAKE(onset_s), TAKE(behind_data), TAKE(max_delta_chips), TAKE(lag_chips), TAKE(lag_behind_data);
    to.carrier = carrier_from(from["carrier"]);
    to.threat = threat_from(from["threat"]);
    return to;
}

NoiseChange noise_change_from(py::handle from) {
    NoiseChange to;
    TAKE(from_s), TAKE(to_s), TAKE(taps);
    return to;
}

Quantiser quantiser_from(py::handle from) {
    Quantiser to;
    TAKE(bias), TAKE(lowest), TAKE(highest), TAKE(spacing), TAKE(offset);
    return to;
}

ClockConfig clock_from(py::handle from) {
    ClockConfig to;
    TAKE(steps), TAKE(h0), TAKE(h_minus_2), TAKE(seed);
    return to;
}

Config config_from(py::handle from) {
    Config to;
    TAKE(rate_hz), TAKE(samples), TAKE(noise_taps), TAKE(noise_seed);
    TAKE(carrier_hz), TAKE(if_hz), TAKE(gain), TAKE(dc), TAKE(real), TAKE(conjugate);
    to.clock = clock_from(from["clock"]);
    for (py::handle item : from["responses"]) to.responses.push_back(response_from(item));
    for (py::handle item : from["waveforms"]) to.waveforms.push_back(waveform_from(item));
    for (py::handle item : from["tones"]) to.tones.push_back(carrier_from(item));
    for (py::handle item : from["noise_changes"])
        to.noise_changes.push_back(noise_change_from(item));
    if (!from["quantiser"].is_none()) to.quantiser = quantiser_from(from["quantiser"]);
    return to;
}

#undef TAKE

}  // namespace
}  // namespace cdosqm::sim

void bind_simulator(py::module& module) {
    using cdosqm::sim::SimulatorBlock;
    py::class_<SimulatorBlock, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<SimulatorBlock>>(module, "SimulatorBlock")
        .def(py::init([](const py::dict& config, int item_bytes, int threads) {
            return gnuradio::make_block_sptr<SimulatorBlock>(cdosqm::sim::config_from(config),
                                                             item_bytes, threads);
        }))
        .def("_set_threat",
             [](SimulatorBlock& block, int satellite, const py::dict& threat) {
                 block.set_threat(satellite, cdosqm::sim::threat_from(threat));
             })
        .def("_read_into", [](SimulatorBlock& block, const py::buffer& contiguous) {
            const py::buffer_info info = contiguous.request(true);
            const auto item_bytes = block.output_signature()->sizeof_stream_item(0);
            const py::gil_scoped_release release;
            return block.read(info.ptr, info.size * info.itemsize / item_bytes);
        });
}
