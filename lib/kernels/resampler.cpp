// SPDX-License-Identifier: GPL-3.0-or-later
#include "resampler.h"

#include "simd.h"

namespace otfs {

Resampler::Resampler(int up, int down, const float* pulse, long half)
    : up_(up), down_(down), ahead_(int((half + up - 1) / up)) {
  width_ = whole_vectors(half / up + 1 + ahead_) * kLanes;
  table_.resize(size_t(up) * width_ * 2);
  for (int phase = 0; phase < up; ++phase)
    for (int k = 0; k < width_; ++k) {
      const long at = half + phase + long(width_ - 1 - ahead_ - k) * up;
      if (at >= 0 && at <= 2 * half) std::fill_n(&table_[(size_t(phase) * width_ + k) * 2], 2, pulse[at]);
    }
  held_.resize(width_ - 1 - ahead_);
}

long Resampler::output_count(long count) const {
  const long starts = long(held_.size()) + count - skip_ - width_ + 1;
  return starts > 0 ? (starts * up_ - phase_ + down_ - 1) / down_ : 0;
}

void Resampler::push(const Complex* samples, long count, Complex* out) {
  const FlushDenormals flush;
  const long outputs = output_count(count);
  held_.insert(held_.end(), samples, samples + count);
  const int up = up_, whole = down_ / up, part = down_ % up, floats = 2 * width_;
  const float *stream = reinterpret_cast<const float*>(held_.data()), *table = table_.data();
  long start = skip_;
  int phase = phase_;
  for (long n = 0; n < outputs; ++n) {
    const float *x = stream + 2 * start, *taps = table + long(phase) * floats;
    Vec one = {}, other = {};
    for (int k = 0; k < floats; k += 2 * kLanes) {
      one += load(x + k) * load(taps + k);
      other += load(x + k + kLanes) * load(taps + k + kLanes);
    }
    const Quad total = fold(one + other);
    out[n] = {total[0] + total[2], total[1] + total[3]};
    const bool wraps = (phase += part) >= up;
    phase -= wraps * up;
    start += whole + wraps;
  }
  const long used = std::min<long>(start, held_.size());
  held_.erase(held_.begin(), held_.begin() + used);
  skip_ = start - used;
  phase_ = phase;
}

}  // namespace otfs
