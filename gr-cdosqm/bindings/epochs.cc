#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "core/sim/epochs/epoch_simulator.h"

namespace py = pybind11;

namespace cdosqm::sim {
namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using ComplexArray = Array<std::complex<float>>;

template <class T>
std::vector<T> row_of(const Array<T>& array, py::ssize_t row) {
    return {array.data(row), array.data(row) + array.shape(1)};
}

py::bytes as_bytes(const Bytes& bytes) {
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

EdgeCurves make_curves(int signal, int prn, double doppler_hz, double doppler_rate_hz_s,
                       double code_offset_ms, int64_t first_period, double step_s,
                       const ComplexArray& values, std::vector<std::complex<float>> carriers) {
    if (values.shape(1) != kCurves || values.shape(0) != static_cast<int>(carriers.size()))
        throw std::invalid_argument("the curves must be [path, curve, point]");
    return {{signal, prn},
            doppler_hz,
            doppler_rate_hz_s,
            code_offset_ms,
            first_period,
            step_s,
            static_cast<int>(values.shape(2)),
            {values.data(), values.data() + values.size()},
            std::move(carriers)};
}

// Each array has a row for each block, and `gains` has an array for each satellite.
py::bytes add_blocks(EpochSimulator& simulator, const Array<double>& spectra,
                     const std::vector<ComplexArray>& gains, const Array<double>& densities) {
    Bytes out;
    for (py::ssize_t block = 0; block < spectra.shape(0); ++block) {
        std::vector<Reception> receptions;
        for (size_t k = 0; k < gains.size(); ++k)
            receptions.push_back({row_of(gains[k], block), densities.at(block, k)});
        const std::vector<double> spectrum = row_of(spectra, block);
        const py::gil_scoped_release unlocked;
        simulator.add_block(spectrum, receptions, out);
    }
    return as_bytes(out);
}

}  // namespace
}  // namespace cdosqm::sim

void bind_epochs(py::module& module) {
    namespace sim = cdosqm::sim;
    using namespace py::literals;
    py::class_<sim::EdgeCurves>(module, "EdgeCurves")
        .def(py::init(&sim::make_curves), "signal"_a, "prn"_a, "doppler_hz"_a,
             "doppler_rate_hz_s"_a, "code_offset_ms"_a, "first_period"_a, "step_s"_a, "values"_a,
             "carriers"_a);

    py::class_<sim::EpochSimulator>(module, "EpochSimulator")
        .def(py::init<cdosqm::TrackerConfig, double, std::vector<sim::EdgeCurves>, uint64_t>(),
             "config"_a, "integration_s"_a, "satellites"_a, "seed"_a)
        .def("add_blocks", &sim::add_blocks, "spectra"_a, "gains"_a, "densities"_a)
        .def("finish", [](sim::EpochSimulator& simulator) {
            cdosqm::Bytes out;
            simulator.finish(out);
            return sim::as_bytes(out);
        });
}
