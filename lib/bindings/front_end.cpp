#include "kernels/front_end.h"

#include "bindings.h"

namespace otfs {
namespace {

using Complex = std::complex<float>;

Array<Complex> bound_downconvert(Array<Complex> x, Complex dc, double frequency, Array<float> filters, int step) {
  require(filters.ndim() == 2 && filters.shape(1) >= 1 && step >= 1 && step <= 1024,
          "filters must be (count, length), with a positive step");
  require(x.size() >= filters.shape(1) && x.size() < 1 << 28, "the samples must cover the filter");
  const py::ssize_t count = (x.size() - filters.shape(1)) / step + 1;
  Array<Complex> out({filters.shape(0), count});
  {
    py::gil_scoped_release release;
    downconvert(x.data(), dc, frequency, filters.data(), int(filters.shape(0)), int(filters.shape(1)), step, int(count),
                out.mutable_data());
  }
  return out;
}

// `phases` is (samples per symbol, symbols). The result is (2, samples): up, then down.
Array<float> bound_match_chirps(Array<Complex> phases, Array<Complex> chirp) {
  require(phases.ndim() == 2 && chirp.size() >= 1 && phases.shape(1) >= chirp.size() && phases.size() < 1 << 28,
          "the symbols must cover the chirp");
  const py::ssize_t step = phases.shape(0), count = phases.shape(1) - chirp.size() + 1;
  Array<float> out({py::ssize_t{2}, count * step});
  float* up = out.mutable_data();
  {
    py::gil_scoped_release release;
    for (py::ssize_t phase = 0; phase < step; ++phase)
      match_chirps(phases.data() + phase * phases.shape(1), chirp.data(), int(chirp.size()), int(count), int(step),
                   up + phase, up + count * step + phase);
  }
  return out;
}

const Binding binding([](py::module_& module) {
  module.def("downconvert", &bound_downconvert);
  module.def("match_chirps", &bound_match_chirps);
});

}  // namespace
}  // namespace otfs
