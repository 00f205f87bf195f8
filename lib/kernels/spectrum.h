// SPDX-License-Identifier: GPL-3.0-or-later
// A power spectrum by Welch's method, and the narrow peaks in it.
#pragma once

#include "arrays.h"

namespace otfs {

class Spectrum {
 public:
  static constexpr int kSegments = 16;

  // `size` is a power of two, and at least 32.
  explicit Spectrum(int size);

  int size() const { return size_; }

  // The frequencies of the peaks that chance and fading do not explain, in cycles a sample, the strongest first.
  // With fewer than `size` samples there are none.
  std::vector<double> peaks(const Planar& x);

 private:
  // Averages Hann-windowed segments, spread evenly over `x`.
  void measure(const Planar& x);
  float chance_ratio() const;
  const float* bins() const { return power_.data() + kMargin; }

  static constexpr int kMargin = 24;  // bins on each side with which a bin may be compared
  int size_;
  float looks_ = 1;  // how many independent segments the average is worth
  std::vector<Complex> roots_;
  std::vector<int> reversed_;
  Floats window_, work_, sums_, power_;
};

}  // namespace otfs
