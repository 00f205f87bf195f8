// SPDX-License-Identifier: GPL-3.0-or-later
// The first estimate of the channel from a short pilot with no guard, as in air format 2. channel_fit.h has the model.
//
// The P + L received samples around the pilot of slot n, with P pilot rows, are
//
//   y[n] = A h[n] + (the data before and after the pilot, through the channel) + noise
//
// where A is the pilot's convolution matrix. The channel is taken as independent paths at delays half a symbol apart,
// with the powers q[d]. The data then counts as coloured noise, and every covariance is linear in q and the noise
// variance:
//
//   C0 = sum_d q[d] D[d] + noise I          in the noise subspace, where the pilot puts nothing
//   C1 = C0 + c A (sum_d q[d] T[d]) A^T     in the other Doppler components
//
// T[d] and D[d] are the covariances of the taps and of the data for one path of unit power, and c is N+1 over the
// number of those other components.
//
// 1. q and the noise are fitted by maximum likelihood. Let S be the scatter matrix of the n components of each kind,
//    and C' the derivative of C by one power. The likelihood's gradient is 0 where this ratio is 1:
//
//      sum(trace(C^-1 S C^-1 C')) / sum(n trace(C^-1 C'))
//
//    Each step multiplies each power by its ratio, which keeps the powers positive. Plain maximum likelihood takes
//    some of the noise for many weak paths. So a path's denominator D is multiplied by 1 + k / (k + q[d] D), which
//    acts as a sparse prior. q[d] D is about the number of dimensions that the path dominates.
// 2. The samples are whitened by C0, and projected on the eigenmodes that the pilot measures independently.
// 3. The Doppler width and the LMMSE estimate then follow as for a guarded pilot, with a noise variance of 1.
#pragma once

#include "channel_fit.h"

namespace otfs {

class ShortPilotEstimator {
 public:
  explicit ShortPilotEstimator(const Layout& layout);

  ChannelFit operator()(const DopplerBases& bases, const Complex* slots) const;

 private:
  // What unit power at one delay, or of noise, adds to each covariance.
  struct Part {
    Matrix taps;
    Matrix without_pilot, with_pilot;  // of the samples, in the noise subspace and in the other Doppler components
  };

  Matrix total(const std::vector<float>& powers, Matrix Part::*covariance) const;
  std::vector<float> most_likely_powers(const Matrix& received) const;

  const Layout& layout_;
  Matrix convolution_;       // (sample, tap)
  std::vector<Part> parts_;  // the noise comes last
};

}  // namespace otfs
