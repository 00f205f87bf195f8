// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_code.h"

#include <algorithm>
#include <array>

namespace otfs {
namespace {

constexpr int kPeriod = 32767, kScramblerStep = 97;

// Calls `apply(i, flip)` for `count` bits of c[n] = c[n-14] xor c[n-15], which starts after 15 ones.
template <class Apply>
void scramble(int sequence, int count, Apply apply) {
  static const auto table = [] {
    std::array<uint8_t, 15 + kPeriod> bits;
    for (int n = 0; n < 15 + kPeriod; ++n) bits[n] = n < 15 ? 1 : bits[n - 14] ^ bits[n - 15];
    return bits;
  }();
  for (int done = 0, start = int(long(sequence) * kScramblerStep % kPeriod); done < count; start = 0) {
    const int run = std::min(count - done, kPeriod - start);
    for (int i = 0; i < run; ++i) apply(done + i, table[15 + start + i]);
    done += run;
  }
}

// Calls `visit(coded, label)` with the places of each coded bit of a block, in the block and among all label bits.
// Section 5.4.2.2 puts the systematic bits on the best-protected label bits: the signs come first.
template <class Visit>
void interleave(const SymbolCode& code, int block, Visit visit) {
  const int width = code.width, symbols = code.code->length / width, stride = code.blocks * width;
  for (int rank = 0; rank < width; ++rank)
    for (int i = 0, label = block * width + rank % 2 * (width / 2) + rank / 2; i < symbols; ++i, label += stride)
      visit(rank * symbols + i, label);
}

void flip_signs(const float* from, int count, int sequence, float* to) {
  scramble(sequence, count, [=](int i, uint8_t flip) { to[i] = from[i] * float(1 - 2 * flip); });
}

}  // namespace

void SymbolCode::encode(const uint8_t* data, int sequence, uint8_t* bits) const {
  std::vector<uint8_t> unpacked(code ? 8 * size() : 0), coded(code ? code->length : 0);
  std::fill_n(bits, length(), 0);
  uint8_t* plain = code ? unpacked.data() : bits;
  for (int byte = 0, bytes = size(); byte < bytes; ++byte)
    for (int bit = 0; bit < 8; ++bit) plain[8 * byte + bit] = data[byte] >> (7 - bit) & 1;
  for (int block = 0; code && block < blocks; ++block) {
    code->encode(plain + block * code->bits, coded.data());
    interleave(*this, block, [bits, from = coded.data()](int at, int label) { bits[label] = from[at]; });
  }
  scramble(sequence, length(), [=](int i, uint8_t flip) { bits[i] ^= flip; });
}

int SymbolDecoder::decode(const SymbolCode& code, const float* llr, int sequence, LdpcEffort effort, uint8_t* data,
                          bool again) {
  decoders_.resize(std::max<size_t>(decoders_.size(), code.blocks));
  plain_.resize(code.length());
  blocks_.resize(code.length());
  bits_.resize(8 * code.size());
  flip_signs(llr, code.length(), sequence, plain_.data());
  int most = 0;
  for (int block = 0; code.code && block < code.blocks; ++block) {
    float* coded = &blocks_[size_t(block) * code.code->length];
    interleave(code, block, [&](int at, int label) { coded[at] = plain_[label]; });
    const LdpcOutcome own =
        decoders_[block].decode(*code.code, effort, coded, &bits_[size_t(block) * code.code->bits], again);
    most = std::max(most, own.iterations);
  }
  if (!code.code)
    std::transform(plain_.begin(), plain_.begin() + bits_.size(), bits_.begin(), [](float x) { return x < 0; });
  const uint8_t* bits = bits_.data();
  for (int byte = 0, bytes = code.size(); byte < bytes; ++byte) {
    int value = 0;
    for (int bit = 0; bit < 8; ++bit) value = value << 1 | bits[8 * byte + bit];
    data[byte] = uint8_t(value);
  }
  return most;
}

const float* SymbolDecoder::extrinsic(const SymbolCode& code, int sequence) {
  std::fill(plain_.begin(), plain_.end(), 0.f);
  for (int block = 0; code.code && block < code.blocks; ++block) {
    decoders_[block].read_extrinsic(*code.code, blocks_.data());
    interleave(code, block, [&](int at, int label) { plain_[label] = blocks_[at]; });
  }
  flip_signs(plain_.data(), code.length(), sequence, blocks_.data());
  return blocks_.data();
}

}  // namespace otfs
