// SPDX-License-Identifier: GPL-3.0-or-later
// Expectation propagation on the banded time-domain channel. docs/detectors.md has the maths.
#pragma once

#include <complex>
#include <memory>

#include "demap.h"
#include "flat_frame.h"

namespace otfs {

struct SweepSettings {
  float noise_var;   // relative to the channel's gain, and positive
  float damping;     // the share of the new site, 1 for none
  float site_limit;  // no site gets more precise than this many times the noise
  bool feedback;     // pass each row's new site to the next row at once
  int run_in;        // samples of the neighbouring slots, on each side, that a slot takes into account
};

struct SweepReport {
  float theta;          // the share of unknown symbols that are decided
  float movement;       // the mean squared change of their posterior means
  float variance;       // their mean posterior variance
  float site_variance;  // the mean variance of their sites
};

// Holds one frame and its sites between sweeps. Flat frames are row-major: index `m + n*M`.
class EpSweeper {
 public:
  // A symbol counts as decided when its best point has the probability `sure`.
  EpSweeper(int M, int N, float sure);
  ~EpSweeper();

  // Which symbols are known from now on (null: none), and their values on the delay-Doppler grid.
  void set_known(const bool* mask, const std::complex<float>* values);
  // New values for the known symbols in the rows before `rows`.
  void update_known(const std::complex<float>* values, int rows);
  // From now on, detects only the rows before `rows`, from what was heard before the row `heard`.
  // The last L rows must be known.
  void set_head(int rows, int heard);

  // Starts a frame. Both must outlive its sweeps.
  void start(const Observation& frame, const Alphabet& alphabet);

  // Goes on with a better estimate of the same frame's channel. The sites and the prior stay.
  void resume(const Observation& frame);
  // Takes the LLRs of the bits in `rows` rows from `first`, as (N, rows, bits), which must cover all that is unknown.
  // Each site is renewed from them, and from the last sweep if there was one.
  void take_prior(const float* llr, int first, int rows, const SweepSettings& settings);

  int span() const;  // L
  SweepReport sweep(const SweepSettings& settings);

  // Each symbol's extrinsic mean in the last sweep, and its variance times `doubt`.
  void read(std::complex<float>* mean, float* variance, float doubt = 1) const;
  // Each symbol's site. Unlike its posterior, that holds none of the symbol's own noise, so it can serve as a pilot.
  void read_sites(std::complex<float>* mean, float* variance);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
