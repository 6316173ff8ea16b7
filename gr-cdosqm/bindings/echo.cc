#include "bindings/blocks.h"
#include "core/echo/correction.h"

using namespace cdosqm;
using namespace py::literals;

void bind_echo(py::module& module) {
    py::class_<EchoAllowance>(module, "EchoAllowance")
        .def(py::init<Matrix, double, Matrix>(), "covariance"_a, "lag_sigma_bins"_a, "blur"_a);

    py::class_<EchoCorrection>(module, "EchoCorrection")
        .def(py::init<>())
        .def("add", &EchoCorrection::add)
        .def("values", &EchoCorrection::values)
        .def("covariance", &EchoCorrection::covariance);
}
