// SPDX-License-Identifier: GPL-3.0-or-later
// Ordered statistics decoding of a header that belief propagation has failed to decode. On a code this short, belief
// propagation is about 2 dB from maximum likelihood, so the header would fail before a robust payload does.
//
// The CRC, the LDPC code and the scrambler together map the header's 48 bits to a coset of one linear code.
//
// 1. Gaussian elimination finds the 48 most reliable received bits that are independent.
// 2. The candidates are the codewords that agree with all of those bits, or with all but one or two.
// 3. A candidate's cost is the sum of abs(LLR) over the received bits that it contradicts. The one with the least cost
//    is taken, if it is clearly more likely than the next.
//
// See Fossorier and Lin, "Soft-Decision Decoding of Linear Block Codes Based on Ordered Statistics", IEEE Trans. Inf.
// Theory 41(5), 1995.
#pragma once

#include "air/layout.h"

namespace otfs {

class HeaderSearch {
 public:
  explicit HeaderSearch(const SymbolCode& code);

  // Every result passes the CRC, so the caller must check that its fields are possible.
  std::optional<Header::Bytes> decode(const float* llr) const;

 private:
  // The code's bits, eight to a byte, and the header's fields that give them.
  struct Word {
    std::vector<uint8_t> bits;
    uint64_t fields;

    bool at(int place) const { return bits[place / 8] >> place % 8 & 1; }
    void add(const Word& other);
  };

  static Word encode(const SymbolCode& code, uint64_t fields);
  std::vector<Word> eliminate(const float* llr, Word& errors) const;

  int length_;
  Word of_zeros_;
  std::vector<Word> generator_;  // what each bit of the fields adds
};

}  // namespace otfs
