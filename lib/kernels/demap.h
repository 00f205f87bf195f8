#pragma once

#include <complex>
#include <cstdint>

namespace otfs {

// A constellation. Point `i` carries the label `i`, most significant bit first.
struct Alphabet {
  const std::complex<float>* points;
  int size;
  // Square QAM only, else 0: point `i*levels + q` is `real(points[i*levels]) + j*imag(points[q])`.
  int levels;
};

constexpr int kMaxPoints = 1024;

// Turns `count` Gaussian likelihoods into the nearest points' labels and exact bit LLRs,
// log P(0)/P(1), with `bits` values for each symbol.
void demap(const Alphabet& alphabet, int bits, const std::complex<float>* mean, const float* variance, long count,
           int32_t* labels, float* llr);

}  // namespace otfs
