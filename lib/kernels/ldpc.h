// SPDX-License-Identifier: GPL-3.0-or-later
// One block of a quasi-cyclic LDPC code with the structure of 3GPP TS 38.212.
#pragma once

#include <cstdint>

#include "arrays.h"

namespace otfs {

// Check z of a row reads bit (z + shift) mod lift of each of its columns. The first `systematic` columns hold the
// `bits`, and then zeros that are not sent. Nor are the first `punctured` columns. The rest go round to give `length`
// bits.
struct LdpcCode {
  static constexpr int kCoreRows = 4;
  int bits, length, lift, systematic, punctured;
  std::vector<int32_t> row_start;  // (rows + 1) into the two arrays below
  std::vector<int32_t> column, shift;

  int rows() const { return int(row_start.size()) - 1; }
  int columns() const { return systematic + rows(); }

  // One bit to a byte: `bits` to `length`.
  void encode(const uint8_t* data, uint8_t* coded) const;
};

struct LdpcEffort {
  int iterations;
  bool patient;  // else it stops when the checks no longer improve
};

struct LdpcOutcome {
  int iterations;
  bool satisfied;
};

// Layered sum-product decoding.
class LdpcDecoder {
 public:
  // From `length` LLRs to `bits` bits. With `again`, they replace those of the last call, whose checks' messages stay.
  LdpcOutcome decode(const LdpcCode& code, LdpcEffort effort, const float* llr, uint8_t* data, bool again = false);
  // The `length` LLRs that the checks, and any copy of a bit, added in the last call.
  void read_extrinsic(const LdpcCode& code, float* llr);

 private:
  void forget(const LdpcCode& code);
  float* column(int index) { return &ratios_[size_t(index) * stride_]; }
  int line_up(const LdpcCode& code, int row);
  float update(const LdpcCode& code, int row);
  bool satisfied(const LdpcCode& code);

  int stride_ = 0, vectors_ = 0;
  Floats ratios_, messages_, work_, heard_;
  std::vector<float*> lines_;
};

// The mean of what bits with these LLRs tell, from 0 to 1 bit each, if the LLRs are true.
float mean_information(const float* llr, long count);

}  // namespace otfs
