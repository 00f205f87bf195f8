// SPDX-License-Identifier: GPL-3.0-or-later
#include "peak_limiter.h"

#include <cmath>

#include "kernels/polyphase.h"
#include "kernels/simd.h"

namespace otfs {
namespace {

// All are tuned. A frame of data needs fewer than half of the passes.
constexpr float kFirstThresholds[] = {1.6f, 1.3f, 1.15f, 1.05f};  // over the limit
constexpr float kTarget = 0.99f;  // of the threshold. With 1, the passes would approach the limit and never reach it.
constexpr int kMostPasses = 40;

Floats padded(const std::vector<float>& values) {
  Floats result(whole_vectors(values.size()) * kLanes);
  std::copy(values.begin(), values.end(), result.begin());
  return result;
}

}  // namespace

PeakLimiter::PeakLimiter(const std::vector<float>& pulse, const std::vector<float>& cancellation, int oversampling,
                         int step, float limit)
    : pulse_(padded(pulse)),
      cancellation_(padded(cancellation)),
      oversampling_(oversampling),
      decimation_(oversampling / step),
      span_(int(pulse.size()) / oversampling),
      half_width_(int(cancellation.size()) / 2),
      limit_(limit) {}

void PeakLimiter::add(const Floats& pulse, long first, Complex weight) {
  float *re = &signal_.re[first], *im = &signal_.im[first];
  const float *taps = pulse.data(), *end = taps + pulse.size();
  for (; taps < end; taps += kLanes, re += kLanes, im += kLanes) {
    const Vec tap = load(taps);
    store(re, load(re) + tap * weight.real());
    store(im, load(im) + tap * weight.imag());
  }
}

// One pass. It returns whether it found a peak. It skips the ends, where g would not fit and only tails of p lie.
bool PeakLimiter::cancel_above(float threshold) {
  const long end = signal_.size - half_width_;
  bool found = false;
  for (long i = half_width_; i < end;) {
    const Vec power = norm(load(signal_, i));
    IntVec is_peak = power > threshold * threshold;
    if (!any(is_peak) || !any(is_peak &= power >= norm(load(signal_, i + 1)))) {
      i += kLanes;
      continue;
    }
    int lane = 0;
    while (!is_peak[lane]) ++lane;
    if ((i += lane) >= end) break;
    const Complex peak(signal_.re[i], signal_.im[i]);
    add(cancellation_, i - half_width_, peak * (kTarget * threshold / std::sqrt(power[lane]) - 1));
    found = true, ++i;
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
