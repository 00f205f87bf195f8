// SPDX-License-Identifier: GPL-3.0-or-later
// Bytes to the label bits of a run of symbols and back: code blocks, interleaver and scrambler.
#pragma once

#include <optional>

#include "kernels/ldpc.h"

namespace otfs {

struct SymbolCode {
  int symbols, width;  // bits in a symbol
  int blocks;
  std::optional<LdpcCode> code;  // of each block, or none if the bits are uncoded

  int length() const { return symbols * width; }
  int size() const { return code ? blocks * code->bits / 8 : length() / 8; }  // bytes
  float rate() const { return code ? float(code->bits) / code->length : 1; }

  // `size()` bytes to `length()` bits, one to a byte.
  void encode(const uint8_t* data, int sequence, uint8_t* bits) const;
};

class SymbolDecoder {
 public:
  // `length()` LLRs to `size()` bytes. Returns the most iterations that a block took. With `again`, they are better
  // LLRs of the last call's bits, and decoding goes on from where it stopped.
  int decode(const SymbolCode& code, const float* llr, int sequence, LdpcEffort effort, uint8_t* data,
             bool again = false);

  // What the code added to each LLR in the last call.
  const float* extrinsic(const SymbolCode& code, int sequence);

 private:
  std::vector<LdpcDecoder> decoders_;  // [block]
  std::vector<float> plain_, blocks_;
  std::vector<uint8_t> bits_;
};

}  // namespace otfs
