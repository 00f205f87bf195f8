// SPDX-License-Identifier: GPL-3.0-or-later
#include "peak_limiter.h"

#include <cmath>

#include "kernels/polyphase.h"
#include "kernels/simd.h"

namespace otfs {
namespace {

// All are tuned. A frame of data needs fewer than half of the passes.
constexpr float kFirstThresholds[] = {1.45f, 1.15f};  // over the limit
constexpr float kTarget = 0.99f;  // of the threshold. With 1, the passes would approach the limit and never reach it.
constexpr int kMostPasses = 40;

std::vector<Floats> shifts(const std::vector<float>& values) {
  std::vector<Floats> result;
  for (int shift = 0; shift < kLanes; ++shift) {
    result.emplace_back(whole_vectors(shift + values.size()) * kLanes);
    std::copy(values.begin(), values.end(), result.back().begin() + shift);
  }
  return result;
}

// The first sample from `first` that is above the threshold and no smaller than the next, or an index from `end` on.
long next_peak(const Planar& x, long first, long end, float threshold) {
  const float *re = x.re.data(), *im = x.im.data();
  const auto power = [&](long at) { return norm(CVec{load(re + at), load(im + at)}); };
  for (long i = first - first % kLanes; i < end; i += kLanes) {
    const IntVec is_above = power(i) > threshold * threshold;
    if (!any(is_above)) continue;
    const IntVec is_peak = is_above & (power(i) >= power(i + 1)) & ~first_lanes(int(first - i));
    if (any(is_peak))
      return i + kLanes - int(largest(is_peak ? gather([](int lane) { return float(kLanes - lane); }) : Vec{}));
  }
  return end;
}

}  // namespace

PeakLimiter::PeakLimiter(const std::vector<float>& pulse, const std::vector<float>& cancellation, int oversampling,
                         int step, float limit)
    : pulse_(shifts(pulse)),
      cancellation_(shifts(cancellation)),
      oversampling_(oversampling),
      decimation_(oversampling / step),
      span_(int(pulse.size()) / oversampling),
      half_width_(int(cancellation.size()) / 2),
      limit_(limit) {}

void PeakLimiter::add(const Shifts& pulse, long first, Complex weight) {
  const long shift = first % kLanes, count = pulse[shift].size();
  const float* taps = pulse[shift].data();
  float *re = &signal_.re[first - shift], *im = &signal_.im[first - shift];
#pragma GCC unroll 4
  for (long j = 0; j < count; j += kLanes) {
    const CVec total = CVec{load(re + j), load(im + j)} + splat(weight) * load(taps + j);
    store(re + j, total.re), store(im + j, total.im);
  }
}

// One pass. It returns whether it found a peak. It skips the ends, where g would not fit and only tails of p lie.
bool PeakLimiter::cancel_above(float threshold) {
  const long end = signal_.size - half_width_;
  bool found = false;
  for (long i = half_width_; (i = next_peak(signal_, i, end, threshold)) < end; ++i, found = true) {
    const Complex peak(signal_.re[i], signal_.im[i]);
    const float size = std::sqrt(peak.real() * peak.real() + peak.imag() * peak.imag());
    add(cancellation_, i - half_width_, peak * (kTarget * threshold / size - 1));
  }
  return found;
}

void PeakLimiter::shape(const Complex* symbols, long count, Complex* samples) {
  const FlushDenormals flush;
  signal_.resize((count + span_) * oversampling_);
  for (Floats* part : {&signal_.re, &signal_.im}) std::fill_n(part->begin(), signal_.size + Planar::kSlack, 0.f);
  for (long n = 0; n < count; ++n) add(pulse_, n * oversampling_, symbols[n]);

  for (const float ratio : kFirstThresholds) cancel_above(ratio * limit_);
  for (int pass = 0; pass < kMostPasses && cancel_above(limit_);) ++pass;

  // This is 1, unless symbols far above the intended level have kept the passes from converging.
  const float scale = limit_ / std::max(limit_, std::sqrt(peak_power(signal_)));
  for (long i = 0; i < signal_.size; i += decimation_) *samples++ = {signal_.re[i] * scale, signal_.im[i] * scale};
}

}  // namespace otfs
