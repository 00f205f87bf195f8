// SPDX-License-Identifier: GPL-3.0-or-later
#include "spectrum.h"

#include <cmath>
#include <numeric>

#include "transpose.h"

namespace otfs {
namespace {

constexpr float kDeviations = 8.5f;
constexpr int kNarrow = 8;          // bins
constexpr float kWideExcess = 5;    // a wider peak must be this much higher, since echoes make those too
constexpr float kFaintest = 1e-3f;  // of the strongest peak: fainter ones may be its skirts

// In place, with a transform in each lane. The bins end up in bit-reversed order.
void transform(CVec* x, int size, const Complex* roots, int stride) {
  if (size == 2) {
    const CVec other = x[1];
    x[1] = x[0] - other, x[0] = x[0] + other;
    return;
  }
  const int quarter = size / 4;
  for (int k = 0; k < quarter; ++k) {
    CVec *p = x + k, *q = p + quarter, *r = q + quarter, *s = r + quarter;
    const CVec a = *p + *r, b = *p - *r, c = *q + *s, d = *q - *s, turned = {d.im, -d.re};
    *p = a + c;
    *q = k ? (a - c) * splat(roots[2 * k * stride]) : a - c;
    *r = k ? (b + turned) * splat(roots[k * stride]) : b + turned;
    *s = k ? (b - turned) * splat(roots[3 * k * stride]) : b - turned;
  }
  for (int part = 0; quarter > 1 && part < 4; ++part) transform(x + part * quarter, quarter, roots, 4 * stride);
}

}  // namespace

Spectrum::Spectrum(int size)
    : size_(size),
      roots_(size),
      reversed_(size),
      window_(size),
      work_(size_t(2) * size * kLanes),
      sums_(size_t(size) * kLanes),
      power_(size + 2 * kMargin) {
  for (int k = 0; k < size; ++k) {
    roots_[k] = Complex(std::polar(1.0, -2 * M_PI * k / size));
    window_[k] = (1 - roots_[k].real()) / size;
    reversed_[k] = reversed_[k / 2] / 2 + k % 2 * (size / 2);
  }
}

void Spectrum::measure(const Planar& x) {
  const FlushDenormals flush;
  CVec* work = reinterpret_cast<CVec*>(work_.data());
  Vec* sums = reinterpret_cast<Vec*>(sums_.data());
  const long hop = (x.size - size_) / (kSegments - 1);
  double total = 0, squares = 0;
  for (int first = 0; first < kSegments; first += kLanes) {
    for (int n = 0; n < size_; n += kLanes)
      for (const bool imaginary : {false, true}) {
        const float* from = (imaginary ? x.im : x.re).data() + first * hop + n;
        Vec tile[kLanes];
#pragma GCC unroll 16
        for (int lane = 0; lane < kLanes; ++lane) tile[lane] = load(from + lane * hop) * load(&window_[n]);
        transpose(tile);
#pragma GCC unroll 16
        for (int i = 0; i < kLanes; ++i) (imaginary ? work[n + i].im : work[n + i].re) = tile[i];
      }
    transform(work, size_, roots_.data(), 1);
    Vec energies = {};
    for (int k = 0; k < size_; ++k) {
      energies += norm(work[k]);
      sums[k] = first ? sums[k] + norm(work[k]) : norm(work[k]);
    }
    for (int lane = 0; lane < kLanes; ++lane)
      total += energies[lane], squares += double(energies[lane]) * energies[lane];
  }
  float* power = power_.data() + kMargin;
  for (int k = 0; k < size_; ++k) power[reversed_[k]] = sum(sums[k]);
  std::copy_n(power, kMargin, power + size_);
  std::copy_n(power + size_ - kMargin, kMargin, power - kMargin);
  // A burst fills only some segments, and those that overlap by more than half tell much the same.
  looks_ = squares > 0 ? float(1 + (total * total / squares - 1) * std::min(2.0 * hop / size_, 1.0)) : 1;
}

// Wilson and Hilferty's approximation of a quantile of the mean of exponentials.
float Spectrum::chance_ratio() const {
  const float root = 1 - 1 / (9 * looks_) + kDeviations / (3 * std::sqrt(looks_));
  return root * root * root;
}

// A peak stands that far above half of the bins on each side, so the edge of a band is none.
std::vector<double> Spectrum::peaks(const Planar& x) {
  if (x.size < size_) return {};
  measure(x);
  const float *power = bins(), chance = chance_ratio();
  Vec total = {};
  for (int k = 0; k < size_; k += kLanes) total += load(power + k);
  const float mean = sum(total) / size_;
  std::vector<int> high;
  for (int k = 0; k < size_; k += kLanes) {
    const Vec own = load(power + k);
    const auto stands_over = [&](int reach, float ratio) {
      IntVec below = {}, above = {};
      for (int apart = 1; apart <= reach; ++apart) {
        below -= load(power + k - apart) * ratio < own;
        above -= load(power + k + apart) * ratio < own;
      }
      return (below >= reach / 2) & (above >= reach / 2);
    };
    IntVec stands = (own > 2 * mean) & (own >= load(power + k - 1)) & (own > load(power + k + 1));
    if (!any(stands)) continue;
    stands &= stands_over(kNarrow, chance) | stands_over(kMargin, kWideExcess * chance);
    for (int lane = 0; any(stands) && lane < kLanes; ++lane)
      if (stands[lane]) high.push_back(k + lane);
  }
  std::sort(high.begin(), high.end(), [&](int a, int b) { return power[a] > power[b]; });
  std::vector<double> found;
  for (const int k : high) {
    if (power[k] < kFaintest * power[high[0]]) break;
    // For one tone under a Hann window, this is exact.
    const double below = std::sqrt(power[k - 1]), own = std::sqrt(power[k]), above = std::sqrt(power[k + 1]);
    found.push_back(std::remainder((k + 2 * (above - below) / (below + 2 * own + above)) / size_, 1.0));
  }
  return found;
}

}  // namespace otfs
