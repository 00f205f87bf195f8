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

// Turns `count` Gaussian likelihoods into the nearest points' labels and exact bit LLRs,
// log P(0)/P(1), with `bits()` values for each symbol. With a `prior` for each bit, the labels are the likeliest,
// and each LLR leaves out its own bit's prior.
void demap(const Alphabet& alphabet, const std::complex<float>* mean, const float* variance, long count,
           int32_t* labels, float* llr, const float* prior = nullptr);

// Labels of `width` bits to their bits, one to a byte, and back. That gives false if a bit is not 0 or 1.
void spell_labels(const int32_t* labels, long count, int width, uint8_t* bits);
bool join_bits(const uint8_t* bits, long count, int width, int32_t* labels);

// Each symbol's mean and variance, if its label bits are independent with these LLRs. All labels have a point.
void soft_symbols(const Alphabet& alphabet, const float* llr, long count, std::complex<float>* mean, float* variance);

}  // namespace otfs
