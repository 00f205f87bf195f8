// From slot-by-slot complex arrays to one slot in each lane.
#pragma once

#include <complex>
#include <utility>

#include "simd.h"

namespace otfs {

// Interleaves the low (Half = 0) or high halves of two vectors.
template <int Half, size_t... Lane>
inline Vec zip(Vec a, Vec b, std::index_sequence<Lane...>) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, (Half * kLanes / 2 + Lane / 2 + Lane % 2 * kLanes)...);
#else
  return __builtin_shuffle(a, b, IntVec{int(Half * kLanes / 2 + Lane / 2 + Lane % 2 * kLanes)...});
#endif
}

// `from` holds `slots` runs of `rows` values. Sets `to[m*stride]` to row m times `scale`, padded with zeros.
template <class Real>
void transpose_rows(const std::complex<Real>* from, int rows, int slots, float scale, CVec* to, int stride) {
  typedef Real Wide __attribute__((vector_size(sizeof(Real) * kLanes)));
  constexpr int kBlock = kLanes / 2;
  constexpr auto lanes = std::make_index_sequence<kLanes>{};
  int m = 0;
  for (; m + kBlock <= rows; m += kBlock) {
    Vec tile[kLanes], next[kLanes];
#pragma GCC unroll 16
    for (int n = 0; n < kLanes; ++n) {
      Wide values = {};
      if (n < slots) std::memcpy(&values, static_cast<const void*>(from + size_t(n) * rows + m), sizeof values);
      tile[n] = __builtin_convertvector(values, Vec) * scale;
    }
#pragma GCC unroll 4
    for (int round = 0; round < __builtin_ctz(kLanes); ++round) {  // perfect shuffles transpose a square
#pragma GCC unroll 8
      for (int i = 0; i < kBlock; ++i) {
        next[2 * i] = zip<0>(tile[i], tile[i + kBlock], lanes);
        next[2 * i + 1] = zip<1>(tile[i], tile[i + kBlock], lanes);
      }
#pragma GCC unroll 16
      for (int n = 0; n < kLanes; ++n) tile[n] = next[n];
    }
#pragma GCC unroll 8
    for (int i = 0; i < kBlock; ++i) to[size_t(m + i) * stride] = {tile[2 * i], tile[2 * i + 1]};
  }
  for (; m < rows; ++m) {
    CVec row = {};
    for (int n = 0; n < slots; ++n) {
      row.re[n] = float(from[size_t(n) * rows + m].real());
      row.im[n] = float(from[size_t(n) * rows + m].imag());
    }
    to[size_t(m) * stride] = row * scale;
  }
}

}  // namespace otfs
