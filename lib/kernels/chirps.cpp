// SPDX-License-Identifier: GPL-3.0-or-later
#include "chirps.h"

#include <cmath>
#include <numeric>

#include "simd.h"

namespace otfs {
namespace {

constexpr int kRun = 8;  // powers that are summed once for all windows. A running sum would keep an impulse's rounding.

}  // namespace

void ChirpMatcher::match(const Planar& x, Planar& scores) {
  const FlushDenormals flush;
  const int length = int(chirp_.size()), half = length / 2;
  const float *re = x.re.data(), *im = x.im.data();
  scores.resize(x.size - length + 1);
  powers_.resize(x.size + Planar::kSlack);
  runs_.resize(powers_.size());
  for (long n = 0; n < x.size; n += kLanes) store(&powers_[n], norm({load(re + n), load(im + n)}));
  for (long n = 0; n < x.size; n += kLanes) {
    Vec run = {};
    for (int k = 0; k < kRun; ++k) run += load(&powers_[n + k]);
    store(&runs_[n], run);
  }
  const Complex chirp_sum = std::accumulate(chirp_.begin(), chirp_.end(), Complex{});
  for (long n = 0; n < scores.size; n += kLanes) {
    const auto at = [&](int k) { return CVec{load(re + n + k), load(im + n + k)}; };
    // Both chirps need the same four products, and the two halves of a chirp share them too.
    CVec by_cosine = at(0) * chirp_[0].real() + at(half) * chirp_[half].real(), total = at(0) + at(half);
    CVec by_sine = at(0) * chirp_[0].imag() + at(half) * chirp_[half].imag();
    for (int k = 1; k < half; ++k) {
      const CVec value = at(k) + at(length - k);
      by_cosine = by_cosine + value * chirp_[k].real();
      by_sine = by_sine + value * chirp_[k].imag();
      total = total + value;
    }
    Vec energy = {};
    int k = 0;
    for (; k + kRun <= length; k += kRun) energy += load(&runs_[n + k]);
    for (; k < length; ++k) energy += load(&powers_[n + k]);
    energy *= float(length);
    const CVec mean = total * (1.f / length);
    by_cosine = by_cosine - mean * chirp_sum.real();
    by_sine = by_sine - mean * chirp_sum.imag();
    // What is left of pure DC is rounding, which the floor keeps from scoring.
    const Vec scale = 1.f / (max(energy - norm(total), energy * 1e-5f) + 1e-33f);
    store(&scores.re[n], norm({by_cosine.re + by_sine.im, by_cosine.im - by_sine.re}) * scale);
    store(&scores.im[n], norm({by_cosine.re - by_sine.im, by_cosine.im + by_sine.re}) * scale);
  }
}

float ChirpMatcher::match_pair(const Planar& x, int delays, double frequency) const {
  const FlushDenormals flush;
  const int length = int(chirp_.size());
  // Only sizes count, so both halves may start at the same phase.
  const Complex turn(std::polar(1.0, -2 * M_PI * frequency));
  std::vector<Complex> rising(length), falling(length);
  Complex phase = 1;
  for (int k = 0; k < length; ++k, phase *= turn)
    rising[k] = std::conj(chirp_[k]) * phase, falling[k] = chirp_[k] * phase;
  float score = 0;
  for (int n = 0; n < delays; n += kLanes) {
    const auto at = [&](int k) { return CVec{load(&x.re[n + k]), load(&x.im[n + k])}; };
    CVec first = {}, second = {};
    for (int k = 0; k < length; ++k) {
      first = add_product(first, splat(rising[k]), at(k));
      second = add_product(second, splat(falling[k]), at(length + k));
    }
    const Vec one = norm(first), other = norm(second);
    for (int i = 0; i < std::min(kLanes, delays - n); ++i) score += float(std::sqrt(double(one[i]) * other[i]));
  }
  return score;
}

void find_above(const float* values, long count, float least, std::vector<long>& places) {
  places.clear();
  for (long n = 0; n < count; n += kLanes) {
    if (!any(load(values + n) > least)) continue;
    for (long at = n; at < std::min(n + kLanes, count); ++at)
      if (values[at] > least) places.push_back(at);
  }
}

}  // namespace otfs
