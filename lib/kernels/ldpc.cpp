// SPDX-License-Identifier: GPL-3.0-or-later
// The decoder keeps each bit's P(0)/P(1) and each check's tanh(llr/2), so it needs no exponential or logarithm.
#include "ldpc.h"

#include "simd.h"

namespace otfs {
namespace {

constexpr float kSurestCheck = 1 - 1e-6f;  // an LLR of 14.5, near what single precision holds
constexpr float kSurestInput = 12;         // less, so that one check can still turn a wrong bit
constexpr float kSurestOutput = 15;
constexpr float kCertain = 1e25f;
// Decoding has stalled when the checks' doubt has fallen by less than this share in the last two iterations.
constexpr float kLeastGain = 0.01f;

// Calls `visit(column, sent, count)` for each column in the order of sending: its first `count` bits go from `sent` on.
template <class Visit>
void for_each_run(const LdpcCode& code, Visit visit) {
  for (int sent = 0, column = code.punctured; sent < code.length;
       column = column + 1 < code.columns() ? column + 1 : code.punctured) {
    const int held = column < code.systematic ? std::clamp(code.bits - column * code.lift, 0, code.lift) : code.lift;
    const int count = std::min(held, code.length - sent);
    visit(column, sent, count);
    sent += count;
  }
}

// to[z] ^= from[(z + shift) mod lift]
void add_shifted(const uint8_t* __restrict from, int shift, int lift, uint8_t* __restrict to) {
  for (int z = 0; z < lift - shift; ++z) to[z] ^= from[z + shift];
  for (int z = 0; z < shift; ++z) to[lift - shift + z] ^= from[z];
}

}  // namespace

void LdpcCode::encode(const uint8_t* data, uint8_t* coded) const {
  std::vector<uint8_t> word(size_t(columns() + 1) * lift);
  const auto at = [&](int index) { return &word[size_t(index) * lift]; };
  const auto add_row = [&](int row, int below, uint8_t* to) {
    for (int e = row_start[row]; e < row_start[row + 1]; ++e)
      if (column[e] < below) add_shifted(at(column[e]), shift[e], lift, to);
  };
  std::copy_n(data, bits, word.data());
  // In the sum of the core rows, all parity cancels but one of the three shifts of its first column.
  int unpaired = 0;
  for (int e = 0; e < row_start[kCoreRows]; ++e) unpaired ^= column[e] == systematic ? shift[e] : 0;
  for (int row = 0; row < kCoreRows; ++row) add_row(row, systematic, at(columns()));
  add_shifted(at(columns()), (lift - unpaired % lift) % lift, lift, at(systematic));
  for (int row = 0; row < rows(); ++row) {
    const int parity = systematic + row + (row < kCoreRows);
    if (row != kCoreRows - 1) add_row(row, parity, at(parity));
  }
  for_each_run(*this, [&](int index, int sent, int count) { std::copy_n(at(index), count, coded + sent); });
}

// A column's start is repeated after its end, so that a check's bits share a lane without a rotation.
int LdpcDecoder::line_up(const LdpcCode& code, int row) {
  const int first = code.row_start[row], degree = code.row_start[row + 1] - first;
  for (int e = 0; e < degree; ++e) {
    float* bits = column(code.column[first + e]);
    std::copy_n(bits, code.shift[first + e], bits + code.lift);
    lines_[e] = bits + code.shift[first + e];
  }
  return degree;
}

// Returns the checks' doubt: the sum of their chances of failing, by what their bits have learnt elsewhere.
float LdpcDecoder::update(const LdpcCode& code, int row) {
  struct Edge {
    Vec zero, one, tanh, before;  // the bit's weights without this check, and the product of the earlier tanh
  };
  const int first = code.row_start[row], degree = line_up(code, row), vectors = vectors_;
  Edge* __restrict edges = reinterpret_cast<Edge*>(work_.data());
  float* const* __restrict lines = lines_.data();
  Vec* __restrict messages = reinterpret_cast<Vec*>(messages_.data()) + size_t(first) * vectors;
  Vec doubt = {}, last = {};
  for (int v = 0; v < vectors; ++v, messages += degree) {
    Vec product = splat(kSurestCheck);
    for (int e = 0; e < degree; ++e) {
      const Vec zero = load(lines[e] + v * kLanes) * (1.f - messages[e]), one = 1.f + messages[e];
      const Vec tanh = (zero - one) / (zero + one);
      edges[e].zero = zero, edges[e].one = one, edges[e].tanh = tanh, edges[e].before = product;
      product *= tanh;
    }
    doubt += last;
    last = 1.f - product;
    product = splat(1.f);
    for (int e = degree - 1; e >= 0; --e) {
      const Vec message = messages[e] = edges[e].before * product;
      const Vec ratio = edges[e].zero * (1.f + message) / (edges[e].one * (1.f - message));
      store(lines[e] + v * kLanes, min(max(ratio, splat(1 / kCertain)), splat(kCertain)));
      product *= edges[e].tanh;
    }
  }
  for (int e = 0; e < degree; ++e) {
    float* bits = lines[e] - code.shift[first + e];
    std::copy_n(bits + code.lift, code.shift[first + e], bits);
  }
  return sum(doubt + (first_lanes(code.lift - (vectors - 1) * kLanes) ? last : Vec{})) / 2;
}

bool LdpcDecoder::satisfied(const LdpcCode& code) {
  for (int row = 0; row < code.rows(); ++row) {
    const int degree = line_up(code, row);
    IntVec failed = {};
    for (int v = 0; v < vectors_; ++v) {
      IntVec parity = {};
      for (int e = 0; e < degree; ++e) parity ^= load(lines_[e] + v * kLanes) < 1.f;
      failed |= parity & first_lanes(code.lift - v * kLanes);
    }
    if (any(failed)) return false;
  }
  return true;
}

void LdpcDecoder::forget(const LdpcCode& code) {
  const int lift = code.lift;
  heard_.assign(code.length + kLanes, 0.f);
  vectors_ = whole_vectors(lift);
  stride_ = (2 * vectors_ + 1) * kLanes;
  ratios_.assign(size_t(code.columns()) * stride_, 1.f);
  messages_.assign(code.column.size() * vectors_ * kLanes, 0.f);
  lines_.resize(code.columns());
  work_.resize(size_t(code.columns()) * 4 * kLanes);
  for (int index = code.bits / lift; index < code.systematic; ++index)
    std::fill(column(index) + std::max(code.bits - index * lift, 0), column(index) + lift, kCertain);
}

LdpcOutcome LdpcDecoder::decode(const LdpcCode& code, LdpcEffort effort, const float* llr, uint8_t* data, bool again) {
  const FlushDenormals flush;
  const int lift = code.lift;
  if (!again) forget(code);
  for_each_run(code, [&](int index, int sent, int count) {
    for (int z = 0; z < count; z += kLanes) {
      const Vec heard = clamp(load(llr + sent + z, count - z), kSurestInput);
      const Vec ratio = load(column(index) + z) * exponential(heard - load(&heard_[sent + z], count - z));
      store(column(index) + z, min(max(ratio, splat(1 / kCertain)), splat(kCertain)));
      store(&heard_[sent + z], heard, count - z);
    }
  });

  LdpcOutcome outcome = {0, false};
  float doubts[3] = {};  // the newest first
  while (outcome.iterations < effort.iterations && !outcome.satisfied) {
    doubts[2] = doubts[1], doubts[1] = doubts[0], doubts[0] = 0;
    for (int row = 0; row < code.rows(); ++row) doubts[0] += update(code, row);
    outcome = {outcome.iterations + 1, satisfied(code)};
    if (!effort.patient && outcome.iterations >= 3 && doubts[0] > (1 - kLeastGain) * doubts[2]) break;
  }

  for (int first = 0; first < code.bits; first += lift) {
    const float* __restrict ratios = column(first / lift);
    for (int z = 0, count = std::min(lift, code.bits - first); z < count; ++z) data[first + z] = ratios[z] < 1;
  }
  return outcome;
}

void LdpcDecoder::read_extrinsic(const LdpcCode& code, float* llr) {
  for_each_run(code, [&](int index, int sent, int count) {
    for (int z = 0; z < count; z += kLanes) {
      const Vec added = log_positive(load(column(index) + z)) - load(&heard_[sent + z]);
      store(llr + sent + z, clamp(added, kSurestOutput), count - z);
    }
  });
}

float mean_information(const float* llr, long count) {
  const FlushDenormals flush;
  Vec entropy = {};
  for (long i = 0; i < count; i += kLanes) {
    const Vec size = min(abs(load(llr + i, count - i)), splat(30.f)), odds = exponential(-size);
    const Vec own = log_positive(1.f + odds) + size * odds / (1.f + odds);
    entropy += first_lanes(int(std::min<long>(count - i, kLanes))) ? own : Vec{};
  }
  return 1 - sum(entropy) / (0.69314718f * count);
}

}  // namespace otfs
