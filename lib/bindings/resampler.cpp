// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/resampler.h"

#include "bindings.h"

namespace otfs {
namespace {

std::unique_ptr<Resampler> make_resampler(int up, int down, Array<float> pulse) {
  require(up >= 1 && down >= 1 && std::max(up, down) <= 1 << 20 && pulse.size() % 2 == 1 && pulse.size() < 1 << 24,
          "a resampler needs a positive ratio, and a pulse of odd length");
  return std::make_unique<Resampler>(up, down, pulse.data(), pulse.size() / 2);
}

Array<Complex> push(Resampler& resampler, Array<Complex> samples) {
  Array<Complex> out(resampler.output_count(samples.size()));
  Complex* to = out.mutable_data();
  {
    py::gil_scoped_release release;
    resampler.push(samples.data(), samples.size(), to);
  }
  return out;
}

const Binding resampler_binding([](py::module_& module) {
  py::class_<Resampler>(module, "Resampler", py::module_local()).def(py::init(&make_resampler)).def("push", &push);
});

}  // namespace
}  // namespace otfs
