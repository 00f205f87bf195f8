#include "ldpc.h"

#include <algorithm>
#include <vector>

#include "simd.h"

namespace otfs {
namespace {

constexpr float kMaxMessage = 40.f;

// Unnormalised chances that a set of bits holds an even or an odd number of errors.
// All terms are positive, so nothing cancels as it does in a product of tanh.
struct Parity {
  Vec even, odd;
};

Parity join(Parity a, Parity b) { return {a.even * b.even + a.odd * b.odd, a.even * b.odd + a.odd * b.even}; }

IntVec sign_bit(Vec x) { return (IntVec)x & INT32_MIN; }

class Decoder {
 public:
  Decoder(const LiftedGraph& graph, float* llr)
      : graph_(graph), llr_(llr), vectors_((graph.lift + kLanes - 1) / kLanes) {
    int degree = 0;
    for (int row = 0; row < graph.rows; ++row)
      degree = std::max(degree, graph.row_start[row + 1] - graph.row_start[row]);
    messages_.resize(size_t(graph.row_start[graph.rows]) * vectors_);
    aligned_.resize(size_t(degree) * vectors_);
    doubts_.resize(degree);
    before_.resize(degree);
  }

  bool satisfied() {
    for (int row = 0; row < graph_.rows; ++row) {
      const int degree = fetch(row);
      IntVec failed = {};
      for (int v = 0; v < vectors_; ++v) {
        IntVec parity = {};
        for (int e = 0; e < degree; ++e) parity ^= aligned_[e * vectors_ + v] < 0.f;
        failed |= parity;
      }
      if (sum(__builtin_convertvector(failed, Vec)) != 0) return false;
    }
    return true;
  }

  void update(int row) {
    const int first = graph_.row_start[row], degree = fetch(row), lift = graph_.lift;
    for (int v = 0; v < vectors_; ++v) {
      Vec *bits = &aligned_[v], *messages = &messages_[size_t(first) * vectors_ + v];
      IntVec signs = {};
      Parity others = {splat(1.f), Vec{}};
      for (int e = 0; e < degree; ++e) {
        const Vec x = bits[e * vectors_] -= messages[e * vectors_];
        signs ^= sign_bit(x);
        before_[e] = others;
        doubts_[e] = exp_negative(max(min(x, -x), splat(-kMaxMessage)));
        others = join(others, {splat(1.f), doubts_[e]});
      }
      others = {splat(1.f), Vec{}};
      for (int e = degree - 1; e >= 0; --e) {
        const Parity rest = join(before_[e], others);
        const Vec size = max(log_positive(rest.even / rest.odd), Vec{});
        messages[e * vectors_] = (Vec)((IntVec)size ^ signs ^ sign_bit(bits[e * vectors_]));
        bits[e * vectors_] += messages[e * vectors_];
        others = join(others, {splat(1.f), doubts_[e]});
      }
    }
    for (int e = 0; e < degree; ++e) {
      float* bits = llr_ + graph_.column[first + e] * lift;
      const int shift = graph_.shift[first + e];
      std::memcpy(bits + shift, line(e), (lift - shift) * sizeof(float));
      std::memcpy(bits, line(e) + lift - shift, shift * sizeof(float));
    }
  }

 private:
  float* line(int edge) { return reinterpret_cast<float*>(&aligned_[edge * vectors_]); }

  // Rotates a row's columns so that each check's bits share a lane. Spare lanes read 0.
  int fetch(int row) {
    const int first = graph_.row_start[row], degree = graph_.row_start[row + 1] - first, lift = graph_.lift;
    for (int e = 0; e < degree; ++e) {
      const float* bits = llr_ + graph_.column[first + e] * lift;
      const int shift = graph_.shift[first + e];
      aligned_[(e + 1) * vectors_ - 1] = Vec{};
      std::memcpy(line(e), bits + shift, (lift - shift) * sizeof(float));
      std::memcpy(line(e) + lift - shift, bits, shift * sizeof(float));
    }
    return degree;
  }

  const LiftedGraph& graph_;
  float* llr_;
  int vectors_;
  std::vector<Vec> messages_, aligned_, doubts_;
  std::vector<Parity> before_;
};

}  // namespace

int decode_ldpc(const LiftedGraph& graph, int iterations, float* llr) {
  const FlushDenormals flush;
  Decoder decoder(graph, llr);
  for (int iteration = 1; iteration <= iterations; ++iteration) {
    for (int row = 0; row < graph.rows; ++row) decoder.update(row);
    if (decoder.satisfied()) return iteration;
  }
  return -1;
}

void gather_llrs(const float* llr, const int32_t* from, const int32_t* to, long count, float limit, float* word) {
  for (long i = 0; i < count; ++i) word[to[i]] += std::min(std::max(llr[from[i]], -limit), limit);
}

}  // namespace otfs
