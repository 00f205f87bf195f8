// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>

namespace otfs {

// A constellation. Point `i` carries the label `i`, most significant bit first.
struct Alphabet {
  const std::complex<float>* points;
  int size;
  // Square QAM with evenly spaced levels about 0, else 0: point `i*levels + q` is `real(points[i*levels]) +
  // j*imag(points[q])`.
  int levels;
  float unit;  // the smallest positive level, if there are levels

  Alphabet(const std::complex<float>* points, int size, int levels);
  int bits() const { return 32 - __builtin_clz(unsigned(size - 1) | 1); }
};

constexpr int kMaxBits = 10, kMaxPoints = 1 << kMaxBits;

// The soft demapper. For `count` estimates r with Gaussian errors of the variance v, it gives the nearest points'
// labels, and `bits()` exact LLRs for each symbol:
//
//   llr = log(sum of w(x) over the points x whose bit is 0 / the same for 1),   w(x) = exp(-abs(r - x)^2 / v)
//
// With a `prior` LLR for each bit, w includes the point's prior probability. The labels are then the most probable
// ones, and each LLR is extrinsic: it excludes the prior of its own bit.
void demap(const Alphabet& alphabet, const std::complex<float>* mean, const float* variance, long count,
           int32_t* labels, float* llr, const float* prior = nullptr);

// The mean and the variance of each symbol under the same weights w(x). `prior` may be null.
void denoise_symbols(const Alphabet& alphabet, const std::complex<float>* mean, const float* variance, long count,
                     const float* prior, std::complex<float>* new_mean, float* new_variance);

// Convert labels of `width` bits to one bit per byte, and back. The second returns false if a bit is not 0 or 1.
void labels_to_bits(const int32_t* labels, long count, int width, uint8_t* bits);
bool bits_to_labels(const uint8_t* bits, long count, int width, int32_t* labels);

// Each symbol's mean and variance, if its label bits are independent with these LLRs. All labels have a point.
void soft_symbols(const Alphabet& alphabet, const float* llr, long count, std::complex<float>* mean, float* variance);

}  // namespace otfs
