// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates the distortion of a transmitter's peak limiter from a frame's soft symbols, and subtracts it.
//
// Nothing on the air says whether or how the peaks were limited. So the sent samples are modelled as s + d, where d is
// an unknown mix of the parts of the signal that lie above a few fixed thresholds T[k]:
//
//   u = the soft symbols s, in time, through the pulse, at 2 samples a symbol
//   b[k] = u max(0, 1 - T[k] / abs(u)), through the matched filter, less its projection on s
//   d = sum_k c[k] b[k]
//
// The projection is left out because a gain belongs to the channel (Bussgang's
// decomposition). With the received samples y and the channel H, the real weights c and a gain error g minimise
//
//   E = sum abs(y - H ((1 + g) s + d))^2
//
// If d lowers E by no more than chance would, the frame counts as undistorted and stays as it is. This is
// decision-aided cancellation of clipping noise, with soft decisions and a fitted clipping curve.
#pragma once

#include <memory>

#include "air/layout.h"
#include "kernels/flat_frame.h"

namespace otfs {

class DistortionCanceller {
 public:
  explicit DistortionCanceller(const Layout& layout);  // which must outlive it
  ~DistortionCanceller();

  // Estimates d, given each symbol's mean on the grid.
  // It adds d to `means`, which then are what the channel carried.
  void estimate(const Observation& frame, Complex* means);
  bool found() const;  // by the last estimate
  void reset();        // for a new frame

  // The frame less H d. The taps may have changed since the estimate. The result lasts until the next call.
  Observation cancel(const Observation& frame);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
