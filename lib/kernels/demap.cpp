// SPDX-License-Identifier: GPL-3.0-or-later
#include "demap.h"

#include <algorithm>

#include "denoise.h"

namespace otfs {
namespace {

// Soft symbols clip the LLRs to this tuned value, so a bit keeps an error probability of at least 5e-5.
constexpr float kMaxSoftLlr = 10;

// From each candidate's log-likelihood: the best label, and an LLR for each of its bits.
inline IntVec decide(const Vec* metric, int size, int bits, Vec* llr) {
  Vec best = metric[0];
  IntVec label = {};
#pragma GCC unroll 8
  for (int i = 1; i < size; ++i) {
    label = metric[i] > best ? IntVec{} + i : label;
    best = max(best, metric[i]);
  }
  Vec mass[kMaxBits][2], peak[kMaxBits][2];
#pragma GCC unroll 3
  for (int b = 0; b < bits; ++b) {
    mass[b][0] = mass[b][1] = splat(1e-35f);
    peak[b][0] = peak[b][1] = splat(-1e30f);
  }
#pragma GCC unroll 8
  for (int i = 0; i < size; ++i) {
    const Vec weight = exponential(metric[i] - best);
#pragma GCC unroll 3
    for (int b = 0; b < bits; ++b) {
      const int value = i >> (bits - 1 - b) & 1;
      mass[b][value] += weight;
      peak[b][value] = max(peak[b][value], metric[i]);
    }
  }
#pragma GCC unroll 3
  for (int b = 0; b < bits; ++b) {
    // Above an LLR of 60 the smaller sum nears its floor of 1e-35, and the max-log approximation is used.
    const Vec gap = peak[b][0] - peak[b][1];
    llr[b] = abs(gap) > 60.f ? gap : log_positive(mass[b][0] / mass[b][1]);
  }
  return label;
}

// The same for square QAM, whose axes are independent and have `half` bits each.
inline IntVec decide_square(const Alphabet& alphabet, int half, CVec r, Vec precision, const Vec* prior, Vec* metric,
                            Vec* llr) {
  const int levels = 1 << half;
  IntVec label = {};
  for (int axis = 0; axis < 2; ++axis) {
    if (prior) label_priors(prior + axis * half, half, metric);
#pragma GCC unroll 8
    for (int i = 0; i < levels; ++i) {
      const Vec error = axis ? r.im - alphabet.points[i].imag() : r.re - alphabet.points[i * levels].real();
      metric[i] = (prior ? metric[i] : Vec{}) - error * error * precision;
    }
    label = label * levels + decide(metric, levels, half, llr + axis * half);
  }
  return label;
}

// Writes each lane's `bits` values next to each other.
inline void interleave(const Vec* soft, int bits, int used, float* llr) {
  if (bits == 4 && used == kLanes) {
    const CVec even = {shuffle<Zip<0>>(soft[0], soft[2]), shuffle<Zip<0>>(soft[1], soft[3])};
    const CVec odd = {shuffle<Zip<1>>(soft[0], soft[2]), shuffle<Zip<1>>(soft[1], soft[3])};
    store(reinterpret_cast<std::complex<float>*>(llr), even);
    return store(reinterpret_cast<std::complex<float>*>(llr) + kLanes, odd);
  }
  for (int k = 0; k < used; ++k)
    for (int b = 0; b < bits; ++b) llr[k * bits + b] = soft[b][k];
}

struct Estimates {
  CVec mean;
  Vec precision;
};

// Loads `used` symbols from `start`. Any prior LLRs go to `given`, with one vector for each bit.
inline Estimates load_symbols(const std::complex<float>* mean, const float* variance, const float* prior, int bits,
                              long start, int used, Vec* given) {
  for (int b = 0; prior && b < bits; ++b)
    given[b] = gather([&](int k) { return prior[(start + std::min(k, used - 1)) * bits + b]; });
  const CVec raw = load(mean + start, used);
  return {{clamp(raw.re, 1e6f), clamp(raw.im, 1e6f)}, 1.f / max(load(variance + start, used), splat(1e-12f))};
}

}  // namespace

Alphabet::Alphabet(const std::complex<float>* points, int size, int levels)
    : points(points), size(size), levels(levels), unit(3e38f) {
  for (int i = 0; i < levels; ++i) unit = std::min(unit, std::abs(points[i].imag()));
}

__attribute__((flatten)) void demap(const Alphabet& alphabet, const std::complex<float>* mean, const float* variance,
                                    long count, int32_t* labels, float* llr, const float* prior) {
  const FlushDenormals flush;
  Vec metric[kMaxPoints], soft[kMaxBits], given[kMaxBits] = {};
  with_constant<2, 4, 6>(alphabet.bits(), [&](auto bits) {
    for (long start = 0; start < count; start += kLanes) {
      const int used = std::min<long>(kLanes, count - start);
      const auto [r, precision] = load_symbols(mean, variance, prior, bits, start, used, given);
      IntVec label;
      if (alphabet.levels) {
        label = decide_square(alphabet, bits / 2, r, precision, prior ? given : nullptr, metric, soft);
      } else {
        label_priors(given, bits, metric);
        for (int i = 0; i < alphabet.size; ++i) metric[i] -= norm(r - splat(alphabet.points[i])) * precision;
        label = decide(metric, alphabet.size, bits, soft);
      }
      for (int b = 0; b < bits; ++b) soft[b] -= given[b];
      std::memcpy(labels + start, &label, used == kLanes ? sizeof label : used * sizeof *labels);
      interleave(soft, bits, used, llr + start * bits);
    }
  });
}

void denoise_symbols(const Alphabet& alphabet, const std::complex<float>* mean, const float* variance, long count,
                     const float* prior, std::complex<float>* new_mean, float* new_variance) {
  const FlushDenormals flush;
  const int bits = alphabet.bits();
  Vec given[kMaxBits] = {};
  for (long start = 0; start < count; start += kLanes) {
    const int used = std::min<long>(kLanes, count - start);
    const auto [r, precision] = load_symbols(mean, variance, prior, bits, start, used, given);
    const Posterior posterior = prior ? denoise(alphabet, r, precision, given) : denoise(alphabet, r, precision);
    store(new_mean + start, posterior.mean, used);
    store(new_variance + start, max(posterior.variance, Vec{}), used);
  }
}

void labels_to_bits(const int32_t* __restrict labels, long count, int width, uint8_t* __restrict bits) {
  with_constant<2, 4>(width, [=](auto fixed) {
    for (long i = 0; i < count; ++i)
      for (int b = 0; b < fixed; ++b) bits[i * fixed + b] = labels[i] >> (fixed - 1 - b) & 1;
  });
}

bool bits_to_labels(const uint8_t* bits, long count, int width, int32_t* labels) {
  return with_constant<2, 4>(width, [=](auto fixed) {
    int all_bits = 0;
    for (long i = 0; i < count; ++i) {
      int label = 0;
      for (int b = 0; b < fixed; ++b) label = label << 1 | bits[i * fixed + b], all_bits |= bits[i * fixed + b];
      labels[i] = label;
    }
    return all_bits <= 1;
  });
}

void soft_symbols(const Alphabet& alphabet, const float* llr, long count, std::complex<float>* mean, float* variance) {
  const FlushDenormals flush;
  const int bits = alphabet.bits(), parts = alphabet.levels ? 2 : 1, width = bits / parts;
  Vec probability[kMaxPoints];
  for (long start = 0; start < count; start += kLanes) {
    const int used = std::min<long>(kLanes, count - start);
    CVec centre = {};
    Vec power = {};
    for (int part = 0; part < parts; ++part) {
      probability[0] = splat(1.f);
      for (int b = 0; b < width; ++b) {
        float values[kLanes] = {};
        for (int k = 0; k < used; ++k) values[k] = llr[(start + k) * bits + part * width + b];
        const Vec one = 1.f / (1.f + exponential(clamp(load(values), kMaxSoftLlr)));
        for (int i = (1 << b) - 1; i >= 0; --i) {
          probability[2 * i + 1] = probability[i] * one;
          probability[2 * i] = probability[i] - probability[2 * i + 1];
        }
      }
      for (int i = 0; i < 1 << width; ++i) {
        std::complex<float> point = alphabet.points[parts == 2 && part == 0 ? i << width : i];
        if (parts == 2) part ? point.real(0) : point.imag(0);
        centre = centre + splat(point) * probability[i];
        power += probability[i] * std::norm(point);
      }
    }
    store(mean + start, centre, used);
    store(variance + start, max(power - norm(centre), Vec{}), used);
  }
}

}  // namespace otfs
