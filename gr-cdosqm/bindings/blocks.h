// What the bindings of the stages share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "blocks/packet_block.h"

namespace py = pybind11;

namespace cdosqm {

// Their bases are virtual, which pybind11 must be told, or it takes them to share one address.
template <typename Block>
auto bind_block(py::module& module, const char* name) {
    return py::class_<Block, PacketBlock, std::shared_ptr<Block>>(module, name,
                                                                  py::multiple_inheritance());
}

// Turns a Python exception into its message alone, which is what the user should see.
template <typename Result, typename... Arguments>
std::function<Result(Arguments...)> plain_errors(std::function<Result(Arguments...)> function) {
    // Shared, since to copy it would take the interpreter's lock on a block's thread.
    return [shared =
                std::make_shared<decltype(function)>(std::move(function))](Arguments... arguments) {
        try {
            return (*shared)(arguments...);
        } catch (const py::error_already_set& error) {
            const py::gil_scoped_acquire gil;
            const std::string message = py::str(error.value());
            if (error.matches(PyExc_ValueError)) throw std::invalid_argument(message);
            throw std::runtime_error(error.what());
        }
    };
}

}  // namespace cdosqm
