// What the bindings of the stages share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "blocks/stage_block.h"

namespace py = pybind11;

namespace cdosqm {

inline std::shared_ptr<StageBlock> as_block(const std::string& name, std::unique_ptr<Stage> stage) {
    return gnuradio::make_block_sptr<StageBlock>(name, std::move(stage));
}

// Turns a Python exception into its message alone, which is what the user should see.
template <typename Result, typename... Arguments>
std::function<Result(Arguments...)> plain_errors(std::function<Result(Arguments...)> function) {
    if (!function) return function;
    return [function](Arguments... arguments) {
        try {
            return function(arguments...);
        } catch (const py::error_already_set& error) {
            const py::gil_scoped_acquire gil;
            const std::string message = py::str(error.value());
            if (error.matches(PyExc_ValueError)) throw std::invalid_argument(message);
            throw std::runtime_error(error.what());
        }
    };
}

}  // namespace cdosqm
