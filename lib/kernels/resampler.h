// SPDX-License-Identifier: GPL-3.0-or-later
// Changes the rate of a stream by up/down, with no delay.
#pragma once

#include "arrays.h"

namespace otfs {

class Resampler {
 public:
  // `pulse` is a low-pass filter at `up` times the input's rate, with 2*half + 1 values.
  Resampler(int up, int down, const float* pulse, long half);

  // How many samples the next `count` will give. The stream starts after silence.
  long output_count(long count) const;
  void push(const Complex* samples, long count, Complex* out);

 private:
  int up_, down_, width_, ahead_, phase_ = 0;  // an output reads `width` inputs, of which `ahead` lie after it
  long skip_ = 0;                              // of those held, before the next output's first
  Floats table_;                               // [phase][input], each value twice
  std::vector<Complex> held_;
};

}  // namespace otfs
