// SPDX-License-Identifier: GPL-3.0-or-later
// Channel and noise estimation.
//
// Each slot's pilot gives one noisy look at the taps. The estimate is their Wiener smoothing under a
// separable prior, learnt from the frame itself: the delay covariance from the looks, and the width of a flat
// Doppler spectrum by marginal likelihood. Fractional delays and Dopplers need no grid, and nothing needs a
// threshold. When a frame fails, its soft symbols serve as further pilots under the same prior.
#pragma once

#include <memory>

#include "air/layout.h"
#include "doppler_basis.h"
#include "kernels/ep.h"

namespace otfs {

struct ChannelInfo {
  double noise_var;  // for the detector: the noise, and the error of the estimate
  double snr_db;
  double delay_spread_s;         // RMS, with the pulse's tails
  double doppler_spread_hz;      // RMS
  double carrier_leak_db = NAN;  // that was removed, over the signal
};

// Holds one frame and its latest estimate. Nothing carries over to the next frame.
class Estimator {
 public:
  Estimator(std::shared_ptr<const Layout> layout, std::shared_ptr<const DopplerBases> bases);
  ~Estimator();

  const Layout& layout() const;

  // Starts a synchronised frame, (N+1, M), and estimates its channel from the pilot.
  // `offset_hz` is the carrier offset that the synchroniser took out.
  ChannelInfo estimate(const Complex* slots, double offset_hz);
  // Estimates it again, given each symbol's posterior mean and variance on the grid.
  ChannelInfo refine(const Complex* means, const float* variances);

  Observation observation();
  void read_map(float* power);  // (L+1, N)

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
