// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates a synchronised frame's channel and noise. channel_fit.h has the signal model.
//
// 1. The pilots give a first estimate: see guarded_pilot.h and short_pilot.h.
// 2. If the transmitter's carrier leaks, the leak and the taps are fitted in turn: see carrier_leak.h.
// 3. If the frame then fails to decode, its soft symbols serve as further pilots: see symbol_fit.cpp.
//
// The detector is given the noise variance plus the estimate's error variance, since symbols have unit power.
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

  // Starts a synchronised frame, (N+1, M), and estimates its channel from the pilots.
  // `offset_hz` is the carrier offset that the synchroniser removed.
  ChannelInfo estimate(const Complex* slots, double offset_hz);
  // Estimates it again, given each symbol's posterior mean and variance on the grid.
  ChannelInfo refine(const Complex* means, const float* variances);

  // Checks the estimate against known symbols in the grid's first `rows` rows. With u for those symbols through the
  // estimated channel, it returns Re(u^H y) / (u^H u). That is about 1 if the estimate is right, and 0 if it is
  // unrelated.
  float agreement(const Complex* symbols, int rows);

  Observation observation();
  void read_map(float* power);  // (L+1, N)

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
