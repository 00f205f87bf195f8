// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/eigenvectors.h"

#include "bindings.h"

namespace otfs {
namespace {

Array<std::complex<float>> bound_inverse_iteration(Array<std::complex<double>> band, Array<double> shifts) {
  require(band.ndim() == 2 && band.shape(1) >= 1 && band.size() < 1 << 30, "band must be (size, width+1)");
  Array<std::complex<float>> vectors({band.shape(0), shifts.size()});
  {
    py::gil_scoped_release release;
    inverse_iteration(band.data(), int(band.shape(0)), int(band.shape(1)) - 1, shifts.data(), int(shifts.size()),
                      vectors.mutable_data());
  }
  return vectors;
}

const Binding eigenvectors_binding([](py::module_& module) {
  module.def("inverse_iteration", &bound_inverse_iteration);
});

}  // namespace
}  // namespace otfs
