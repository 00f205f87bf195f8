// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/combiner.h"

#include <deque>

#include "frame.h"

namespace otfs {
namespace {

class BoundCombiner {
 public:
  BoundCombiner(int M, int N, bool cyclic_slots)
      : size_(checked_size(M, N)), rows_(M), slots_(N), cyclic_slots_(cyclic_slots) {}

  // Takes each antenna's received grid, taps, gain and noise variance. Returns the equivalent (y, taps, noise
  // variance).
  py::tuple combine(Array<Complex> y, Array<Complex> taps, Array<float> gains, Array<float> noise_vars) {
    const py::ssize_t count = gains.size();
    require(count >= 1 && noise_vars.size() == count && y.size() == count * size_, "y must be (antennas, M*N)");
    require(taps.ndim() == 3 && taps.shape(0) == count && taps.shape(1) >= 1 && taps.shape(1) <= 1024 &&
                taps.shape(2) == size_,
            "taps must be (antennas, L+1, M*N)");
    Array<Complex> combined_y(size_), combined_taps({taps.shape(1), size_});
    float noise_var;
    {
      py::gil_scoped_release release;
      while (py::ssize_t(frames_.size()) < count) frames_.emplace_back(rows_, slots_, cyclic_slots_);
      std::vector<AntennaObservation> antennas;
      for (py::ssize_t a = 0; a < count; ++a) {
        const Observation frame = frames_[a].load(y.data() + a * size_, taps.data(a), int(taps.shape(1)), 1);
        antennas.push_back({{frame.samples, frame.taps, gains.data()[a]}, noise_vars.data()[a]});
      }
      const AntennaObservation result = combiner_.combine(antennas);
      frames_[0].store(result.frame, combined_y.mutable_data(), combined_taps.mutable_data());
      noise_var = result.noise_var;
    }
    return py::make_tuple(combined_y, combined_taps, noise_var);
  }

 private:
  py::ssize_t size_;
  int rows_, slots_;
  bool cyclic_slots_;
  std::deque<FlatFrame> frames_;
  Combiner combiner_;
};

const Binding combiner_binding([](py::module_& module) {
  py::class_<BoundCombiner>(module, "Combiner", py::module_local())
      .def(py::init<int, int, bool>())
      .def("combine", &BoundCombiner::combine);
});

}  // namespace
}  // namespace otfs
