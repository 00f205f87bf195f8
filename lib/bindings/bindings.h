// SPDX-License-Identifier: GPL-3.0-or-later
// Shared by the bindings, which check shapes, release the GIL and call a kernel.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <optional>
#include <vector>

#include "kernels/arrays.h"

namespace py = pybind11;

namespace otfs {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

// While another thread waits for the GIL, handing it over costs more than a short kernel takes.
class ReleaseForLongWork {
 public:
  explicit ReleaseForLongWork(py::ssize_t steps) {
    if (steps > kShortWork) release_.emplace();
  }

 private:
  static constexpr py::ssize_t kShortWork = 1 << 16;  // steps of about one complex product
  std::optional<py::gil_scoped_release> release_;
};

// A file adds its functions to the module by defining one static Binding.
class Binding {
 public:
  explicit Binding(void (*bind)(py::module_&)) { binders().push_back(bind); }

  static void add_all(py::module_& module) {
    for (auto bind : binders()) bind(module);
  }

 private:
  static std::vector<void (*)(py::module_&)>& binders() {
    static std::vector<void (*)(py::module_&)> all;
    return all;
  }
};

}  // namespace otfs
