// SPDX-License-Identifier: GPL-3.0-or-later
// The two chirps' scores at every sample, from all antennas. preamble.h defines one antenna's score S.
//
// A score depends on neither the gain nor the noise level, so the antennas' scores are combined without weights:
//
//   S = max(S1, S2) + q max(min(S1, S2) - c, 0)
//
// With q = 1, that is close to the likelihood ratio when each antenna may or may not receive the preamble. A plain sum
// would lose sensitivity when one antenna has only noise.
//
// The second term is evidence only if the antennas' scores are independent without a preamble. In noise they are. But
// strong data is the same on all antennas, and would count twice wherever it resembles a chirp. So q = (1 - rho^2)^3,
// where rho is the correlation coefficient of the antennas' symbols there. A preamble that needs the second term is
// below the noise, so its rho is small.
#pragma once

#include "air/layout.h"
#include "kernels/chirps.h"
#include "kernels/polyphase.h"

namespace otfs {

class PreambleScores {
 public:
  // `filters` is the matched filter at each sample of a symbol.
  PreambleScores(const Layout& layout, Matrix filters);

  // Scores the first antenna's `count` samples.
  void measure(const Complex* samples, long count);
  // Takes the other antennas into the scores from the position `first` up to `end`. No position may be added twice.
  void add(const std::vector<const Complex*>& others, long first, long end);

  // The scores over the chirp's length K, at the positions phase, phase + step, and so on.
  const Floats& of(bool down_chirp, int phase) const { return down_chirp ? scores_[phase].im : scores_[phase].re; }
  float at(bool down_chirp, long position) const {
    return of(down_chirp, unsigned(position) % step_)[unsigned(position) / step_];
  }
  // The highest from `first` up to `end`.
  float highest(bool down_chirp, long first, long end) const;

 private:
  void match(const Complex* samples, long count, std::vector<Planar>& symbols, std::vector<Planar>& scores);
  void combine(size_t other, long offset, long count);

  int step_, length_;
  Matrix filters_;
  Polyphase input_;
  ChirpCorrelator correlator_;
  // Each has an entry for each sample of a symbol.
  std::vector<Planar> symbols_, scores_, other_scores_;
  std::vector<std::vector<Planar>> other_symbols_;  // [antenna]
};

}  // namespace otfs
