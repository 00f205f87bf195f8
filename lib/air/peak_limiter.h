// SPDX-License-Identifier: GPL-3.0-or-later
// Shapes symbols into pulses, and limits the signal's peaks by peak cancellation.
//
// The signal is built with U samples a symbol, at least 8, so that no peak hides between the output's samples:
//
//   x[i] = sum_n a[n] p[i - n U]
//
// A pass goes through x in order. Wherever abs(x[i]) is above the threshold T and the magnitude stops rising, it
// subtracts a cancellation pulse g, with g[0] = 1, that brings that peak just below T:
//
//   x[i + j] -= (1 - 0.99 T / abs(x[i])) x[i] g[j]
//
// The pulse g lies within the signal's band, so the spectrum does not widen. Its sidelobes raise other samples, so the
// passes repeat until no peak is above the limit. The first passes have higher thresholds. They take the largest peaks
// first, which lowers their neighbours too, and so adds less distortion.
//
// See Hemphill, Summerfield, Wang and Hawke, "Peak Cancellation Crest Factor Reduction Reference Design", Xilinx
// XAPP1033, 2007. It does the work of iterative clipping and filtering, but filters only the peaks.
#pragma once

#include "kernels/arrays.h"

namespace otfs {

class PeakLimiter {
 public:
  // `pulse` is p, and spans an even number of symbols and one more sample. `cancellation` is g, has an odd length, and
  // is no longer than p. Both have U = `oversampling` samples a symbol, which is a multiple of the output's `step`.
  PeakLimiter(const std::vector<float>& pulse, const std::vector<float>& cancellation, int oversampling, int step,
              float limit);

  int step() const { return oversampling_ / decimation_; }
  int span() const { return span_; }  // of p, in symbols

  // Writes (count + span) * step samples, which hold all the pulses from end to end.
  void shape(const Complex* symbols, long count, Complex* samples);

 private:
  // A pulse at each offset within a vector, padded with zeros, so that adding it needs only aligned vectors.
  using Shifts = std::vector<Floats>;

  void add(const Shifts& pulse, long first, Complex weight);
  bool cancel_above(float threshold);

  Shifts pulse_, cancellation_;
  int oversampling_, decimation_, span_, half_width_;
  float limit_;
  Planar signal_;
};

}  // namespace otfs
