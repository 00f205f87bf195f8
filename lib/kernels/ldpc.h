// SPDX-License-Identifier: GPL-3.0-or-later
// One block of a quasi-cyclic LDPC code with the structure of 3GPP TS 38.212.
#pragma once

#include <cstdint>

#include "arrays.h"

namespace otfs {

// The parity-check matrix consists of cyclically shifted identity matrices of the size `lift`: check z of a row reads
// bit (z + shift) mod lift of each of its columns. The first `systematic` columns hold the `bits` information bits,
// followed by filler zeros. The filler bits and the first `punctured` columns are not transmitted. The other bits form
// a circular buffer, from which `length` bits are read.
struct LdpcCode {
  static constexpr int kCoreRows = 4;
  int bits, length, lift, systematic, punctured;
  std::vector<int32_t> row_start;  // (rows + 1) into the two arrays below
  std::vector<int32_t> column, shift;

  int rows() const { return int(row_start.size()) - 1; }
  int columns() const { return systematic + rows(); }

  // Encodes `bits` bits into `length` bits. Each byte holds one bit.
  void encode(const uint8_t* data, uint8_t* coded) const;
};

struct LdpcEffort {
  int iterations;
  bool continue_when_stalled;  // otherwise decoding stops when the checks no longer improve
};

struct LdpcOutcome {
  int iterations;
  bool satisfied;
};

// Sum-product decoding (belief propagation) with a layered schedule. Each row of the base graph is a layer, and uses
// the results of the layers before it. Bit i has the posterior LLR Q[i], which starts as the channel's LLR. A check
// with the messages R[i] to its bits is updated by
//
//   q[i] = Q[i] - R[i]
//   R[i] = 2 atanh(product over j != i of tanh(q[j] / 2))
//   Q[i] = q[i] + R[i]
//
// This is the "boxplus" rule in the documentation of Sionna's LDPCBPDecoder. Here exp(Q) and t = tanh(R/2) are stored,
// and exp(R) = (1 + t) / (1 - t), so an iteration needs no exponential or logarithm. Decoding ends when the hard
// decisions satisfy all checks, and no information bit has an LLR of 0. Without the second condition, an input with no
// information would pass as the codeword of all zeros.
class LdpcDecoder {
 public:
  // Decodes `length` LLRs into `bits` bits. With `resume`, the LLRs replace those of the last call, and the checks'
  // messages are kept.
  LdpcOutcome decode(const LdpcCode& code, LdpcEffort effort, const float* llr, uint8_t* data, bool resume = false);
  // The `length` extrinsic LLRs of the last call: what the checks, and any repetition of a bit, added to its input.
  void read_extrinsic(const LdpcCode& code, float* llr);

 private:
  void reset(const LdpcCode& code);
  float* column(int index) { return &ratios_[size_t(index) * stride_]; }
  int align_row(const LdpcCode& code, int row);
  float update(const LdpcCode& code, int row);
  bool satisfied(const LdpcCode& code);
  bool decided(const LdpcCode& code);

  int stride_ = 0, vectors_ = 0;
  Floats ratios_, messages_, work_, channel_llr_;
  std::vector<float*> aligned_;
};

// The mean mutual information between a bit and its LLR, from 0 to 1, if the LLRs are calibrated. It is 1 minus the
// mean binary entropy of p = 1 / (1 + exp(abs(llr))).
float mean_information(const float* llr, long count);

}  // namespace otfs
