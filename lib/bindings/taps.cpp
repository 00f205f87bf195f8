#include "kernels/taps.h"

#include "bindings.h"
#include "kernels/doppler_map.h"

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

Array<float> bound_doppler_map(Array<Complex> taps) {
  require(taps.ndim() == 2 && taps.shape(1) >= 1 && taps.shape(1) <= 4096 && taps.size() < 1 << 24,
          "taps must be (L+1, N)");
  Array<float> power({taps.shape(0), taps.shape(1)});
  DopplerMap(int(taps.shape(1)))(taps.data(), int(taps.shape(0)), power.mutable_data());
  return power;
}

const Binding binding([](py::module_& module) {
  module.def("path_taps", &bound_path_taps<double>);
  module.def("path_taps_single", &bound_path_taps<float>);
  module.def("convolve", &bound_convolve);
  module.def("doppler_map", &bound_doppler_map);
});

}  // namespace
}  // namespace otfs
