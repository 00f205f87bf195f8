// SPDX-License-Identifier: GPL-3.0-or-later
// The distortion canceller on its own, on flat arrays.
#include "bindings/frame.h"
#include "bindings/tables.h"
#include "receive/distortion_canceller.h"

namespace otfs {
namespace {

// Returns the means with the distortion, and the received grid without it. The channel must have the gain 1.
py::tuple cancel_distortion(int M, int N, const py::object& pulse, Array<Complex> y, Array<Complex> taps,
                            Array<Complex> means) {
  check_frame(y, taps, checked_size(M, N));
  require(means.size() == y.size(), "each symbol needs a mean");
  Layout layout = {};
  layout.M = M, layout.N = N, layout.taps = int(taps.shape(0));
  layout.pulse_halves = to_vector<float>(pulse, kAnySize, "");
  FlatFrame flat(M, N);
  const Observation frame = flat.load(y.data(), taps.data(), layout.taps, 1);
  std::vector<Complex> sent(means.data(), means.data() + means.size()), cleaned(y.size()), unused(taps.size());
  DistortionCanceller canceller(layout);
  canceller.estimate(frame, sent.data());
  flat.store(canceller.cancel(frame), cleaned.data(), unused.data());
  return py::make_tuple(to_array(sent), to_array(cleaned));
}

const Binding distortion_binding([](py::module_& module) { module.def("cancel_distortion", &cancel_distortion); });

}  // namespace
}  // namespace otfs
