// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

namespace otfs {

// exp(j*(start + radians*i)), a vector at a time.
class Oscillator {
 public:
  Oscillator(double start, double radians)
      : phase_(std::polar(1.0, start)), leap_(std::polar(1.0, radians * kRun * kLanes)) {
    const std::complex<double> step = std::polar(1.0, radians);
    std::complex<double> phasor = 1;
    Complex first[kLanes];
    for (int lane = 0; lane < kLanes; ++lane, phasor *= step) first[lane] = Complex(phasor);
    lanes_ = load(first);
    turn_ = splat(Complex(phasor));
  }

  CVec next() {
    if (made_++ % kRun) return now_ = now_ * turn_;
    now_ = lanes_ * splat(Complex(phase_));
    phase_ *= leap_;
    return now_;
  }

 private:
  static constexpr int kRun = 32;  // vectors after which the phase is taken from double precision again
  CVec lanes_, turn_, now_ = {};
  std::complex<double> phase_, leap_;
  unsigned long made_ = 0;
};

}  // namespace otfs
