#include <pybind11/complex.h>

#include "bindings/blocks.h"
#include "core/verdict/plan.h"

using namespace cdosqm;
using namespace py::literals;

const char* echo_digest();  // CMake writes it

void bind_echo(py::module& module) {
    module.def("echo_digest", &echo_digest, "Of the C++ sources behind the echo classes.");

    py::class_<CurveGrid>(module, "CurveGrid")
        .def(py::init<int, int, double, double, double, double, int, double>(), "bins"_a,
             "steps_per_bin"_a, "first_bins"_a, "first_centre_bins"_a, "earliest_bins"_a,
             "latest_bins"_a, "discriminator_bins"_a, "bin_s"_a);

    py::class_<Waveforms>(module, "Waveforms")
        .def(py::init<Curves, Curves, Curves, Curves>(), "nominal"_a, "threats"_a, "antennas"_a,
             "leftovers"_a);

    py::class_<EchoModel>(module, "EchoModel")
        .def(py::init<CurveGrid, std::vector<Waveforms>, Matrix, Matrix, Vector, Matrix, Matrix,
                      double>(),
             "grid"_a, "variants"_a, "threat_lopsides"_a, "leftover_lopsides"_a, "leftover_costs"_a,
             "interpolation"_a, "allowance"_a, "least_replica_bins"_a)
        .def("mimics",
             [](const EchoModel& model, const ComplexVector& profile, const Matrix& covariance,
                int most) {
                 const EchoFitter fitter(model, model.variants.at(0).nominal, profile, covariance);
                 std::vector<std::tuple<std::vector<std::pair<double, Complex>>, double, double>>
                     mimics;
                 for (std::optional fit = fitter.refine({}); fit && fit->echoes() <= most;) {
                     auto& [rays, cost, misfit] = mimics.emplace_back();
                     for (const Ray& ray : fit->rays) rays.emplace_back(ray.delay_bins, ray.gain);
                     cost = fit->cost - fit->misfit, misfit = fit->misfit;
                     fit =
                         fit->echoes() < most ? fitter.with_another_echo(*fit, true) : std::nullopt;
                 }
                 return mimics;
             })
        .def("figure_of_merit", [](const EchoModel& model, const Matrix& covariance,
                                   const Matrix& lopside_covariance, double threshold_sigmas,
                                   double miss_sigmas) {
            const Waveforms& waveforms = model.variants.at(0);
            const ComplexVector clean = model.grid.receive(waveforms.nominal, {Ray{}})
                                            .leftCols(model.grid.bins)
                                            .transpose();
            return Explanation(model, waveforms, {model, waveforms.nominal, clean, covariance},
                               {Matrix::Zero(lopside_covariance.rows(), 1), lopside_covariance})
                .figure_of_merit(threshold_sigmas, miss_sigmas);
        });

    py::class_<EchoAllowance>(module, "EchoAllowance")
        .def(py::init<Matrix, double, Matrix>(), "covariance"_a, "lag_sigma_bins"_a, "blur"_a);

    py::class_<EchoCorrection>(module, "EchoCorrection")
        .def(py::init<>())
        .def("add", &EchoCorrection::add)
        .def("values", &EchoCorrection::values)
        .def("covariance", &EchoCorrection::covariance);

    py::class_<EchoPlan>(module, "EchoPlan")
        .def(py::init<EchoModel, bool, EchoAllowance, double, double>(), "model"_a, "is_removed"_a,
             "allowance"_a, "least_sigma"_a, "unfitted_sigma"_a);
}
