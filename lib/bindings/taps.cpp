#include "kernels/taps.h"

#include "bindings.h"

namespace otfs {
namespace {

template <class Real>
Array<std::complex<Real>> bound_path_taps(Array<std::complex<double>> weights, Array<double> radians, long start,
                                          py::ssize_t length) {
  require(weights.ndim() == 2 && weights.shape(1) == radians.size() && weights.size() < 1 << 24 && length >= 0,
          "weights must be (taps, paths)");
  Array<std::complex<Real>> taps({weights.shape(0), length});
  {
    py::gil_scoped_release release;
    path_taps(weights.data(), radians.data(), int(weights.shape(0)), int(radians.size()), start, length,
              taps.mutable_data());
  }
  return taps;
}

Array<std::complex<float>> bound_convolve(Array<std::complex<float>> taps, Array<std::complex<float>> stream) {
  require(taps.ndim() == 2 && taps.shape(0) >= 1 && taps.shape(0) <= 1024, "taps must be (L+1, length)");
  const py::ssize_t spare = stream.size() - taps.shape(1) - (taps.shape(0) - 1);
  require(spare >= 0, "the stream needs L samples before the first output");
  Array<std::complex<float>> out(taps.shape(1));
  {
    py::gil_scoped_release release;
    convolve(taps.data(), stream.data() + spare, int(taps.shape(0)), taps.shape(1), out.mutable_data());
  }
  return out;
}

Array<std::complex<float>> bound_basis_taps(Array<std::complex<float>> weights, Array<float> basis) {
  require(weights.ndim() == 2 && basis.ndim() == 2 && weights.shape(1) == basis.shape(0) && weights.size() < 1 << 24,
          "weights must be (taps, terms), and the basis (terms, length)");
  Array<std::complex<float>> taps({weights.shape(0), basis.shape(1)});
  {
    py::gil_scoped_release release;
    basis_taps(weights.data(), basis.data(), int(weights.shape(0)), int(basis.shape(0)), basis.shape(1),
               taps.mutable_data());
  }
  return taps;
}

const Binding binding([](py::module_& module) {
  module.def("path_taps", &bound_path_taps<double>);
  module.def("path_taps_single", &bound_path_taps<float>);
  module.def("convolve", &bound_convolve);
  module.def("basis_taps", &bound_basis_taps);
});

}  // namespace
}  // namespace otfs
