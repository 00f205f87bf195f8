#include "demap.h"

#include <algorithm>

#include "simd.h"

namespace otfs {
namespace {

constexpr int kMaxBits = 10;

// From each candidate's log-likelihood: the best label, and an LLR for each of its bits.
IntVec decide(const Vec* metric, int size, int bits, Vec* llr) {
  Vec best = metric[0];
  IntVec label = {};
  for (int i = 1; i < size; ++i) {
    label = metric[i] > best ? IntVec{} + i : label;
    best = max(best, metric[i]);
  }
  Vec mass[kMaxBits][2], peak[kMaxBits][2];
  for (int b = 0; b < bits; ++b) {
    mass[b][0] = mass[b][1] = splat(1e-37f);
    peak[b][0] = peak[b][1] = splat(-1e30f);
  }
  for (int i = 0; i < size; ++i) {
    const Vec weight = exp_negative(metric[i] - best);
    for (int b = 0; b < bits; ++b) {
      const int value = i >> (bits - 1 - b) & 1;
      mass[b][value] += weight;
      peak[b][value] = max(peak[b][value], metric[i]);
    }
  }
  for (int b = 0; b < bits; ++b) {
    // Where the exponentials run out of range, the largest terms alone are accurate.
    const Vec gap = peak[b][0] - peak[b][1];
    llr[b] = max(gap, -gap) > 60.f ? gap : log_positive(mass[b][0]) - log_positive(mass[b][1]);
  }
  return label;
}

}  // namespace

void demap(const Alphabet& alphabet, int bits, const std::complex<float>* mean, const float* variance, long count,
           int32_t* labels, float* llr) {
  const FlushDenormals flush;
  const int levels = alphabet.levels;
  Vec metric[kMaxPoints], soft[kMaxBits];
  for (long start = 0; start < count; start += kLanes) {
    const int used = std::min<long>(kLanes, count - start);
    CVec r = {};
    Vec spread = {};
    for (int k = 0; k < used; ++k) {
      r.re[k] = mean[start + k].real();
      r.im[k] = mean[start + k].imag();
      spread[k] = variance[start + k];
    }
    const Vec limit = splat(1e6f), precision = 1.f / max(spread, splat(1e-12f));
    r = {min(max(r.re, -limit), limit), min(max(r.im, -limit), limit)};
    IntVec label = {};
    if (levels) {
      for (int axis = 0; axis < 2; ++axis) {
        for (int i = 0; i < levels; ++i) {
          const float level = axis ? alphabet.points[i].imag() : alphabet.points[i * levels].real();
          const Vec error = (axis ? r.im : r.re) - level;
          metric[i] = -error * error * precision;
        }
        label = label * levels + decide(metric, levels, bits / 2, soft + axis * bits / 2);
      }
    } else {
      for (int i = 0; i < alphabet.size; ++i) {
        const CVec point = {splat(alphabet.points[i].real()), splat(alphabet.points[i].imag())};
        metric[i] = -norm(r - point) * precision;
      }
      label = decide(metric, alphabet.size, bits, soft);
    }
    for (int k = 0; k < used; ++k) {
      labels[start + k] = label[k];
      for (int b = 0; b < bits; ++b) llr[(start + k) * bits + b] = soft[b][k];
    }
  }
}

}  // namespace otfs
