// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/ep_schedule.h"

#include <pybind11/stl.h>

#include <optional>

#include "alphabet.h"
#include "frame.h"
#include "kernels/path_detector.h"
#include "paths.h"

namespace otfs {
namespace {

class BoundSweeper {
 public:
  BoundSweeper(int M, int N, Array<Complex> points, int levels, float sure, bool slot_rings)
      : size_(checked_size(M, N)),
        rows_(M),
        alphabet_(points, levels),
        frame_(M, N, slot_rings),
        sweeper_(M, N, sure) {}

  using Mask = std::optional<Array<bool>>;
  using Known = std::optional<Array<Complex>>;

  // The means, variances and theta after the last sweep, or with `trace` after each, the sweeps, and whether
  // they converged.
  py::tuple detect(Array<Complex> y, py::array taps, float gain, Mask mask, Known known, const std::string& name,
                   float noise_var, int iterations, bool trace, const Prior& prior) {
    require(iterations >= 1, "there must be a sweep");
    check_frame(y, taps, size_);
    require(mask.has_value() == known.has_value() && (!mask || (mask->size() == size_ && known->size() == size_)),
            "the mask and the known symbols must both have M*N values");
    EpRun run(sweeper_, ep_kind(name), noise_var / gain, alphabet_.size);
    py::list beliefs;
    const float* given = checked_prior(prior, size_ * alphabet_.bits());
    const auto start = [&](const auto& typed) {
      py::gil_scoped_release release;
      sweeper_.set_known(mask ? mask->data() : nullptr, known ? known->data() : nullptr);
      sweeper_.start(frame_.load(y.data(), typed.data(), int(typed.shape(0)), gain), alphabet_);
      if (given) run.take_prior(given, 0, rows_);
      run.run_to(trace ? 1 : iterations);
    };
    taps.itemsize() == sizeof(Complex) ? start(Array<Complex>(taps)) : start(Array<std::complex<double>>(taps));
    while (true) {
      Array<Complex> mean(size_);
      Array<float> variance(size_);
      run.read(mean.mutable_data(), variance.mutable_data());
      beliefs.append(py::make_tuple(mean, variance, run.theta()));
      if (run.converged() || run.sweeps() == iterations) return py::make_tuple(beliefs, run.sweeps(), run.converged());
      py::gil_scoped_release release;
      run.run_to(run.sweeps() + 1);
    }
  }

 private:
  py::ssize_t size_;
  int rows_;
  HeldAlphabet alphabet_;
  FlatFrame frame_;
  EpSweeper sweeper_;
};

class BoundPathDetector {
 public:
  BoundPathDetector(int M, int N, Array<Complex> points, int levels, float sure, const std::string& name,
                    int iterations)
      : size_(checked_size(M, N)),
        alphabet_(points, levels),
        detector_(M, N, alphabet_, sure, ep_kind(name), iterations) {}

  // For each tuple of y, paths and noise: None, or its bits, estimates, LLRs, sweeps, convergence and theta.
  py::list detect(const py::list& given) {
    struct Frame {
      Array<Complex> y;
      BoundPaths paths;
      double noise_var;
      Array<uint8_t> bits;
      Array<Complex> estimates;
      Array<float> llr;
    };
    std::vector<Frame> frames;
    for (const py::handle& entry : given) {
      const auto parts = entry.cast<py::tuple>();
      frames.push_back({Array<Complex>(parts[0]), BoundPaths(parts[1], size_), parts[2].cast<double>(),
                        Array<uint8_t>(size_ * alphabet_.bits()), Array<Complex>(size_),
                        Array<float>(size_ * alphabet_.bits())});
      require(frames.back().y.size() == size_, "y must have M*N values");
    }
    std::vector<std::optional<EpRun>> runs;
    {
      py::gil_scoped_release release;
      for (Frame& frame : frames) {
        const Decisions to = {frame.estimates.mutable_data(), frame.bits.mutable_data(), frame.llr.mutable_data()};
        runs.push_back(detector_.detect(frame.y.data(), frame.paths.set, frame.noise_var, to));
      }
    }
    py::list results;
    for (size_t i = 0; i < frames.size(); ++i) {
      if (const auto& run = runs[i]) {
        results.append(py::make_tuple(frames[i].bits, frames[i].estimates, frames[i].llr, run->sweeps(),
                                      run->converged(), run->theta()));
      } else {
        results.append(py::none());
      }
    }
    return results;
  }

 private:
  py::ssize_t size_;
  HeldAlphabet alphabet_;
  PathDetector detector_;
};

const Binding ep_binding([](py::module_& module) {
  py::class_<BoundPathDetector>(module, "PathDetector", py::module_local())
      .def(py::init<int, int, Array<Complex>, int, float, const std::string&, int>())
      .def("detect", &BoundPathDetector::detect);
  py::class_<BoundSweeper>(module, "EpSweeper", py::module_local())
      .def(py::init<int, int, Array<Complex>, int, float, bool>())
      .def("detect", &BoundSweeper::detect);
});

}  // namespace
}  // namespace otfs
