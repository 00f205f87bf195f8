// Expectation propagation on the banded time-domain channel. docs/detectors.md has the maths.
#pragma once

#include <complex>
#include <memory>

#include "demap.h"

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

// Holds one frame and its sites between sweeps. Frames are row-major: index `m + n*M`.
class EpSweeper {
 public:
  EpSweeper(int M, int N, const Alphabet& alphabet, float sure);
  ~EpSweeper();

  // Starts a frame. `y` and `known` are on the delay-Doppler grid; `mask` and `known` may both be null.
  template <class Real>
  void load(const std::complex<float>* y, const std::complex<Real>* taps, int tap_count, float scale, const bool* mask,
            const std::complex<float>* known);

  SweepReport sweep(const SweepSettings& settings);

  // Each symbol's extrinsic mean and variance in the last sweep.
  void read(std::complex<float>* mean, float* variance) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
