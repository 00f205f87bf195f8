// SPDX-License-Identifier: GPL-3.0-or-later
// Removes the mirror image that a receiver's unequal I and Q paths add: y = x + image * conj(x).
//
// The signal is circular, so mean(y*y) measures the image. One frame gives it to about -36 dB, and the mean over
// recent frames does better. An image that chance could explain is left alone, so clean signals stay as they are.
#pragma once

#include "kernels/arrays.h"

namespace otfs {

class IqBalance {
 public:
  // `symbols` is how many a frame has.
  explicit IqBalance(int symbols) : chance_(2.0 / symbols) {}

  // Returns `samples` itself, or a corrected copy that lasts until the next call.
  const Complex* correct(const Complex* samples, long count);
  // The last samples did hold a frame, so what they showed is kept.
  void confirm() { known_ = tried_; }

  double image_power() const { return std::norm(image_); }  // of the last call, over the signal's, or 0

 private:
  struct Estimate {
    std::complex<double> skew = 0;  // mean(y*y) / mean(abs(y)**2)
    double frames = 0;
  };

  double chance_;  // the variance of one frame's skew
  Estimate known_, tried_;
  Complex image_;
  std::vector<Complex> corrected_;
};

}  // namespace otfs
