// SPDX-License-Identifier: GPL-3.0-or-later
// Zeroes impulses and short bursts.
#pragma once

#include "arrays.h"

namespace otfs {

// The level to compare with is the power that a third of the nearby blocks pass. That follows the start and the end
// of a frame, and a fade, but not a burst of less than about 64 symbols.
class Blanker {
 public:
  explicit Blanker(int step) : step_(step) {}

  // Zeroes samples of `x`, and sets `blanked` at their places. Returns whether there were any.
  bool blank(Planar& x, std::vector<bool>& blanked);

 private:
  int near_count() const;
  int rank() const;
  const float* levels_around(long block) const;
  float level(long block) const;
  bool is_above_level(long block, float power) const;

  int step_;  // samples a symbol
  Floats powers_;
  std::vector<float> levels_, peaks_;  // [block]
};

}  // namespace otfs
