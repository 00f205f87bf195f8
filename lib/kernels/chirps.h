// SPDX-License-Identifier: GPL-3.0-or-later
// Correlation with a chirp and its conjugate.
#pragma once

#include "arrays.h"

namespace otfs {

// The chirp has unit modulus and an even length K, and chirp[k] = chirp[K-k].
class ChirpMatcher {
 public:
  explicit ChirpMatcher(std::vector<Complex> chirp) : chirp_(std::move(chirp)) {}

  // The squared correlation coefficients of x[n : n+K], less its mean, with the chirp (in `scores.re`) and
  // with its conjugate (in `scores.im`).
  void match(const Planar& x, Planar& scores);

  // The sum over `delays` places of abs(first) * abs(second): the correlations of x, turned back by `frequency`,
  // with the chirp and, K later, with its conjugate.
  float match_pair(const Planar& x, int delays, double frequency) const;

 private:
  std::vector<Complex> chirp_;
  Floats powers_, runs_;
};

// The places below `count` where `values` are above `least`. It reads a vector past them.
void find_above(const float* values, long count, float least, std::vector<long>& places);

}  // namespace otfs
