// SPDX-License-Identifier: GPL-3.0-or-later
// Confirms a frame by its pilots, places the window of L+1 taps on its paths, and measures its carrier offset.
//
// Both kinds of pilot give raw channel estimates g[l][n] for each delay l and slot n, with the autocorrelation
//
//   R[k] = sum over l and n of conj(g[l][n]) g[l][n+k]
//
// A channel is correlated from slot to slot and noise is not, and arg(R[1]) is the phase step of the mean Doppler
// shift.
//
// A guarded pilot gives g by least squares. The frame is confirmed by abs(R[1]) / R[0], and the window is the cyclic
// shift with the least fourth moment of the power about its centre.
//
// A short pilot gives g by correlation, on a flat floor that the data and the noise make. The frame is confirmed by the
// highest delay's power over the median, and the window is placed to hold the most power above the floor. The detected
// position may be that of the first path or of the last, if the other had faded, so the search spans a whole window on
// each side.
//
// Antennas share the window and the carrier offset. Each one's estimates are weighted by how far its pilots stand out,
// and the sums then run over the antennas too. The frame is confirmed by any one antenna, or by all of them together.
#pragma once

#include <functional>
#include <optional>

#include "air/layout.h"

namespace otfs {

// A number of whole cycles a slot that a phase step may lack, and how well the phase slope within each pilot agrees.
struct WholeCycles {
  int cycles;
  double slope_score;
};

struct Placement {
  int shift;                   // of tap 0 from the detected position, in symbols
  double phase_step;           // of the pilots, in radians a slot
  double centroid;             // of the taps
  std::vector<float> weights;  // of each antenna's power. The best antenna has 1, and one with only noise about 0.
  std::vector<WholeCycles> candidates;
};

// As Layout::received_pilots for each antenna, in a frame of unit power whose tap 0 lies `shift` symbols from the
// detected position.
using ReceivedPilots = std::function<std::vector<Matrix>(int shift, int first, int count)>;

// Returns nothing if the pilots are not there.
std::optional<Placement> place(const Layout& layout, const ReceivedPilots& received);

// How many symbols after the end of a frame's body `place` and the placed frame may read.
int symbols_after_body(const Layout& layout);

// The sum of conj(a) * b over complex matrices, with b's columns taken `lag` later.
std::complex<double> correlation(const Matrix& a, const Matrix& b, int lag);

}  // namespace otfs
