// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc.h"

#include "simd.h"

namespace otfs {
namespace {

constexpr float kMaxCheckTanh = 1 - 1e-6f;  // an LLR of 14.5, near the limit of single precision
constexpr float kMaxInputLlr = 12;          // below 14.5, so that one check can still correct a wrong bit
constexpr float kMaxOutputLlr = 15;
// The likelihood ratio of a known bit. An update multiplies it by at most exp(24), which stays within single precision.
constexpr float kMaxRatio = 1e25f;
// Decoding has stalled when the expected number of failed checks has fallen by less than this fraction in the last two
// iterations. The value is tuned.
constexpr float kMinProgress = 0.01f;

// Calls `visit(column, sent, count)` for each column in the order of transmission. The column's first `count` bits are
// the transmitted bits from index `sent` on.
template <class Visit>
void for_each_run(const LdpcCode& code, Visit visit) {
  for (int sent = 0, column = code.punctured; sent < code.length;
       column = column + 1 < code.columns() ? column + 1 : code.punctured) {
    const int available =
        column < code.systematic ? std::clamp(code.bits - column * code.lift, 0, code.lift) : code.lift;
    const int count = std::min(available, code.length - sent);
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

// Repeats the start of each column after its end, so that the cyclic shift is only an offset, and a check's bits share
// a lane. Returns the row's degree.
int LdpcDecoder::align_row(const LdpcCode& code, int row) {
  const int first = code.row_start[row], degree = code.row_start[row + 1] - first;
  for (int e = 0; e < degree; ++e) {
    float* bits = column(code.column[first + e]);
    std::copy_n(bits, code.shift[first + e], bits + code.lift);
    aligned_[e] = bits + code.shift[first + e];
  }
  return degree;
}

// Updates one layer. Returns the expected number of failed checks: the sum of (1 - prod_i tanh(q[i]/2)) / 2.
float LdpcDecoder::update(const LdpcCode& code, int row) {
  struct Edge {
    // P(0) and P(1) without this check, up to a factor; their tanh; and the product of the earlier edges' tanh.
    Vec zero, one, tanh, before;
  };
  const int first = code.row_start[row], degree = align_row(code, row), vectors = vectors_;
  Edge* __restrict edges = reinterpret_cast<Edge*>(work_.data());
  float* const* __restrict aligned = aligned_.data();
  Vec* __restrict messages = reinterpret_cast<Vec*>(messages_.data()) + size_t(first) * vectors;
  Vec failures = {}, last = {};
  for (int v = 0; v < vectors; ++v, messages += degree) {
    Vec product = splat(kMaxCheckTanh);
    for (int e = 0; e < degree; ++e) {
      const Vec zero = load(aligned[e] + v * kLanes) * (1.f - messages[e]), one = 1.f + messages[e];
      const Vec tanh = (zero - one) / (zero + one);
      edges[e].zero = zero, edges[e].one = one, edges[e].tanh = tanh, edges[e].before = product;
      product *= tanh;
    }
    failures += last;
    last = 1.f - product;
    product = splat(1.f);
    for (int e = degree - 1; e >= 0; --e) {
      const Vec message = messages[e] = edges[e].before * product;
      const Vec ratio = edges[e].zero * (1.f + message) / (edges[e].one * (1.f - message));
      store(aligned[e] + v * kLanes, min(max(ratio, splat(1 / kMaxRatio)), splat(kMaxRatio)));
      product *= edges[e].tanh;
    }
  }
  for (int e = 0; e < degree; ++e) {
    float* bits = aligned[e] - code.shift[first + e];
    std::copy_n(bits + code.lift, code.shift[first + e], bits);
  }
  return sum(failures + (first_lanes(code.lift - (vectors - 1) * kLanes) ? last : Vec{})) / 2;
}

bool LdpcDecoder::satisfied(const LdpcCode& code) {
  for (int row = 0; row < code.rows(); ++row) {
    const int degree = align_row(code, row);
    IntVec failed = {};
    for (int v = 0; v < vectors_; ++v) {
      IntVec parity = {};
      for (int e = 0; e < degree; ++e) parity ^= load(aligned_[e] + v * kLanes) < 1.f;
      failed |= parity & first_lanes(code.lift - v * kLanes);
    }
    if (any(failed)) return false;
  }
  return true;
}

bool LdpcDecoder::decided(const LdpcCode& code) {
  for (int first = 0; first < code.bits; first += code.lift) {
    const float* ratios = column(first / code.lift);
    if (std::count(ratios, ratios + std::min(code.lift, code.bits - first), 1.f)) return false;
  }
  return true;
}

void LdpcDecoder::reset(const LdpcCode& code) {
  const int lift = code.lift;
  channel_llr_.assign(code.length + kLanes, 0.f);
  vectors_ = whole_vectors(lift);
  stride_ = (2 * vectors_ + 1) * kLanes;
  ratios_.assign(size_t(code.columns()) * stride_, 1.f);
  messages_.assign(code.column.size() * vectors_ * kLanes, 0.f);
  aligned_.resize(code.columns());
  work_.resize(size_t(code.columns()) * 4 * kLanes);
  for (int index = code.bits / lift; index < code.systematic; ++index)
    std::fill(column(index) + std::max(code.bits - index * lift, 0), column(index) + lift, kMaxRatio);
}

LdpcOutcome LdpcDecoder::decode(const LdpcCode& code, LdpcEffort effort, const float* llr, uint8_t* data, bool resume) {
  const FlushDenormals flush;
  const int lift = code.lift;
  if (!resume) reset(code);
  for_each_run(code, [&](int index, int sent, int count) {
    for (int z = 0; z < count; z += kLanes) {
      const Vec channel_llr = clamp(load(llr + sent + z, count - z), kMaxInputLlr);
      const Vec ratio = load(column(index) + z) * exponential(channel_llr - load(&channel_llr_[sent + z], count - z));
      store(column(index) + z, min(max(ratio, splat(1 / kMaxRatio)), splat(kMaxRatio)));
      store(&channel_llr_[sent + z], channel_llr, count - z);
    }
  });

  LdpcOutcome outcome = {0, false};
  float expected_failures[3] = {};  // the newest first
  while (outcome.iterations < effort.iterations && !outcome.satisfied) {
    expected_failures[2] = expected_failures[1], expected_failures[1] = expected_failures[0], expected_failures[0] = 0;
    for (int row = 0; row < code.rows(); ++row) expected_failures[0] += update(code, row);
    outcome = {outcome.iterations + 1, satisfied(code) && decided(code)};
    if (!effort.continue_when_stalled && outcome.iterations >= 3 &&
        expected_failures[0] > (1 - kMinProgress) * expected_failures[2])
      break;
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
      const Vec extrinsic = log_positive(load(column(index) + z)) - load(&channel_llr_[sent + z]);
      store(llr + sent + z, clamp(extrinsic, kMaxOutputLlr), count - z);
    }
  });
}

float mean_information(const float* llr, long count) {
  const FlushDenormals flush;
  Vec entropy = {};
  for (long i = 0; i < count; i += kLanes) {
    const Vec magnitude = min(abs(load(llr + i, count - i)), splat(30.f)), odds = exponential(-magnitude);
    const Vec bit_entropy = log_positive(1.f + odds) + magnitude * odds / (1.f + odds);
    entropy += first_lanes(int(std::min<long>(count - i, kLanes))) ? bit_entropy : Vec{};
  }
  return 1 - sum(entropy) / (0.69314718f * count);
}

}  // namespace otfs
