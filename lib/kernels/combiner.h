// SPDX-License-Identifier: GPL-3.0-or-later
// Maximal-ratio combining for a dispersive channel: several antennas become one banded channel with white noise.
//
// Antenna a receives y_a = H_a s + noise of the variance v_a. The likelihood of s depends on them only through
//
//   A = v sum_a H_a^H H_a / v_a   and   z = v sum_a H_a^H y_a / v_a,   where 1 / v = sum_a gain_a / v_a.
//
// band.h factors A + e I as C^H D C. Then R = D^(1/2) C is a channel with the same L+1 taps and the gain 1, and
// R^-H z = R s + white noise of the variance v gives the same likelihood. This is the whitened matched filter (Forney,
// IEEE Trans. Inf. Theory 18(3), 1972). The small loading e keeps the factor defined where all antennas share a null.
//
// The frame is cyclic, so each slot's elimination starts from the next slot's result. The first pass starts from
// nothing. Later passes start from the pass before, and stop as soon as L rows in sequence no longer change.
#pragma once

#include <memory>
#include <vector>

#include "flat_frame.h"

namespace otfs {

struct AntennaObservation {
  Observation frame;
  float noise_var;  // in the units of the samples, and not relative to the gain
};

class Combiner {
 public:
  Combiner();
  ~Combiner();

  // The antennas must have the same shape, and their taps' halos are filled here. The result lasts until the next call.
  // Antennas whose SNR is 25 dB below the best are left out. If only one is left, it is returned as it is.
  AntennaObservation combine(const std::vector<AntennaObservation>& antennas);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
