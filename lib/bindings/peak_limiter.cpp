// SPDX-License-Identifier: GPL-3.0-or-later
#include "air/peak_limiter.h"

#include "tables.h"

namespace otfs {
namespace {

PeakLimiter make_peak_limiter(const py::object& pulse, const py::object& cancellation, int oversampling, int step,
                              float limit) {
  const auto p = to_vector<float>(pulse, kAnySize, ""), g = to_vector<float>(cancellation, kAnySize, "");
  require(step > 0 && oversampling >= step && oversampling <= 64 && oversampling % step == 0,
          "the oversampling must be a multiple of the step, up to 64");
  require(p.size() % (2 * oversampling) == 1, "the pulse must span an even number of symbols");
  require(g.size() % 2 == 1 && g.size() <= p.size(), "the cancellation pulse must have a centre, and fit in the pulse");
  require(limit > 0, "the limit must be positive");
  return {p, g, oversampling, step, limit};
}

// It keeps the GIL, because the limiter has one buffer.
Array<Complex> shape_limited(PeakLimiter& limiter, Array<Complex> symbols) {
  Array<Complex> samples((symbols.size() + limiter.span()) * limiter.step());
  limiter.shape(symbols.data(), symbols.size(), samples.mutable_data());
  return samples;
}

const Binding peak_limiter_binding([](py::module_& module) {
  py::class_<PeakLimiter>(module, "PeakLimiter", py::module_local())
      .def(py::init(&make_peak_limiter))
      .def("shape", &shape_limited);
});

}  // namespace
}  // namespace otfs
