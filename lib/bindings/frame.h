// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace otfs {

inline py::ssize_t checked_size(int M, int N) {
  require(M >= 1 && N >= 1 && N <= 4096 && int64_t{M} * N <= 1 << 24, "the grid is empty or too large");
  return M * N;
}

inline void check_frame(const py::array& y, const py::array& taps, py::ssize_t size) {
  require(y.size() == size, "y must have M*N values");
  require(taps.ndim() == 2 && taps.shape(1) == size && taps.shape(0) >= 1 && taps.shape(0) <= 1024,
          "taps must be (L+1, M*N)");
}

}  // namespace otfs
