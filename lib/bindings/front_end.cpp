#include "kernels/front_end.h"

#include <pybind11/stl.h>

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

auto bound_pair_peaks(Array<float> scores, int count, int gap, int width, float least) {
  require(scores.ndim() == 2 && scores.shape(0) == 2 && count >= 0 && gap >= 0 && width >= 1 &&
              int64_t{count} + gap + width - 1 <= scores.shape(1),
          "scores must be two rows that cover every partner");
  return pair_peaks(scores.data(), scores.shape(1), count, gap, width, least);
}

std::vector<float> bound_match_offsets(Array<Complex> x, Array<Complex> preamble, std::vector<double> frequencies) {
  require(preamble.size() >= 2 && x.size() >= preamble.size() && x.size() < 1 << 24, "x must cover the preamble");
  std::vector<float> scores(frequencies.size());
  match_offsets(x.data(), preamble.data(), int(preamble.size()), int(x.size() - preamble.size()) + 1,
                frequencies.data(), int(scores.size()), scores.data());
  return scores;
}

const Binding binding([](py::module_& module) {
  module.def("downconvert", &bound_downconvert);
  module.def("match_chirps", &bound_match_chirps);
  module.def("pair_peaks", &bound_pair_peaks);
  module.def("match_offsets", &bound_match_offsets);
});

}  // namespace
}  // namespace otfs
