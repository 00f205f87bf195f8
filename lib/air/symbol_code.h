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

// It holds only room to work.
class SymbolDecoder {
 public:
  // `length()` LLRs to `size()` bytes. Returns the most iterations that a block took.
  int decode(const SymbolCode& code, const float* llr, int sequence, LdpcEffort effort, uint8_t* data);

  // The LLRs of the last decoding again, with what the code added where it failed.
  const float* posteriors(const SymbolCode& code, int sequence);

 private:
  LdpcDecoder decoder_;
  std::vector<float> plain_, blocks_;
  std::vector<uint8_t> bits_;
};

}  // namespace otfs
