// SPDX-License-Identifier: GPL-3.0-or-later
#include "polyphase.h"

#include <cmath>

#include "oscillator.h"

namespace otfs {
namespace {

// Several filters share each load.
template <int Filters>
void filter_part(const float* x, const long* offsets, const Matrix& filters, int first, long count,
                 float* const* outputs) {
  constexpr int kVectors = Filters == 1 ? 8 : 4;  // enough sums in flight to hide the additions' latency
  static_assert(kVectors * kLanes <= Planar::kSlack);
  for (long n = 0; n < count; n += kVectors * kLanes) {
    Vec sums[Filters][kVectors] = {};
    for (int k = 0; k < filters.columns(); ++k)
#pragma GCC unroll 8
      for (int v = 0; v < kVectors; ++v) {
        const Vec value = in_register(load(x + offsets[k] + n + v * kLanes));
#pragma GCC unroll 3
        for (int f = 0; f < Filters; ++f) sums[f][v] += value * filters[first + f][k];
      }
#pragma GCC unroll 3
    for (int f = 0; f < Filters; ++f)
#pragma GCC unroll 8
      for (int v = 0; v < kVectors; ++v) store(outputs[f] + n + v * kLanes, sums[f][v]);
  }
}

CVec vector_at(const Planar& x, long at) { return {load(&x.re[at], x.size - at), load(&x.im[at], x.size - at)}; }

}  // namespace

Complex Polyphase::load(const Complex* samples, long count, int step, bool conjugate) {
  const FlushDenormals flush;
  count_ = count, step_ = step, plane_ = whole_vectors((count + step - 1) / step) * kLanes;
  planes_.resize(plane_ * step);
  const float sign = conjugate ? -1 : 1;
  CVec total = {};
  const auto put = [&](long at, CVec x) {
    store(&planes_.re[at], x.re);
    store(&planes_.im[at], x.im * sign);
    total = total + x;
  };
  for (long n = 0; n < plane_; n += kLanes) {
    const Complex* from = samples + n * step;
    const long left = count - n * step;
    if (step == 1) {
      put(n, otfs::load(from, left));
    } else if (step == 2 && left >= 2 * kLanes) {
      const CVec low = otfs::load(from), high = otfs::load(from + kLanes);
      put(n, {shuffle<Unzip<0>>(low.re, high.re), shuffle<Unzip<0>>(low.im, high.im)});
      put(plane_ + n, {shuffle<Unzip<1>>(low.re, high.re), shuffle<Unzip<1>>(low.im, high.im)});
    } else {
      for (int phase = 0; phase < step; ++phase) {
        Complex picked[kLanes] = {};
        for (int lane = 0; lane < kLanes && lane * step + phase < left; ++lane)
          picked[lane] = from[lane * step + phase];
        put(phase * plane_ + n, otfs::load(picked));
      }
    }
  }
  return Complex(sum(total.re), sign * sum(total.im)) / float(count);
}

void Polyphase::mix(Complex dc, double frequency) {
  const FlushDenormals flush;
  const double radians = -2 * M_PI * frequency;
  for (int phase = 0; phase < step_; ++phase) {
    Oscillator oscillator(radians * phase, radians * step_);
    float *re = &planes_.re[phase * plane_], *im = &planes_.im[phase * plane_];
    for (long n = 0; n < plane_; n += kLanes) {
      const CVec value = (CVec{otfs::load(re + n), otfs::load(im + n)} - splat(dc)) * oscillator.next();
      store(re + n, value.re);
      store(im + n, value.im);
    }
  }
}

void Polyphase::filter(const Matrix& filters, int first, int count, Planar* outputs) {
  const FlushDenormals flush;
  const long length = (count_ - filters.columns()) / step_ + 1;
  offsets_.resize(filters.columns());
  for (int k = 0; k < filters.columns(); ++k) offsets_[k] = k % step_ * plane_ + k / step_;
  for (int f = 0; f < count; ++f) outputs[f].resize(length);
  for (int f = 0; f < count; f += 3)
    for (Floats Planar::*part : {&Planar::re, &Planar::im}) {
      const int some = std::min(count - f, 3);
      float* to[3] = {};
      for (int i = 0; i < some; ++i) to[i] = (outputs[f + i].*part).data();
      const auto run = some == 1 ? filter_part<1> : some == 2 ? filter_part<2> : filter_part<3>;
      run((planes_.*part).data(), offsets_.data(), filters, first + f, length, to);
    }
}

float energy(const Planar& x) {
  const FlushDenormals flush;
  Vec total = {};
  for (long n = 0; n < x.size; n += kLanes) total += norm(vector_at(x, n));
  return sum(total);
}

float peak_power(const Planar& x) {
  Vec peaks = {};
  for (long n = 0; n < x.size; n += kLanes) peaks = max(norm(vector_at(x, n)), peaks);
  return largest(peaks);
}

void interleave(const Planar& x, long first, long count, float scale, Complex tone, double radians, Complex* out) {
  const FlushDenormals flush;
  Oscillator oscillator(0, radians);
  for (long n = 0; n < count; n += kLanes)
    store(out + n, sub_product(vector_at(x, first + n) * scale, splat(tone), oscillator.next()), count - n);
}

void interleave(const Planar* phases, int count, float scale, Complex* out) {
  long n = 0;
  for (; count == 2 && n + kLanes <= phases[0].size; n += kLanes) {
    const CVec even = vector_at(phases[0], n) * scale, odd = vector_at(phases[1], n) * scale;
    store(out + 2 * n, CVec{shuffle<Zip<0>>(even.re, odd.re), shuffle<Zip<0>>(even.im, odd.im)});
    store(out + 2 * n + kLanes, CVec{shuffle<Zip<1>>(even.re, odd.re), shuffle<Zip<1>>(even.im, odd.im)});
  }
  for (; n < phases[0].size; ++n)
    for (int f = 0; f < count; ++f) out[n * count + f] = {phases[f].re[n] * scale, phases[f].im[n] * scale};
}

long copy_finite(const Complex* from, long count, float limit, Complex* to) {
  std::copy_n(from, count, to);
  IntVec small = ~IntVec{};
  for (long i = 0; i < 2 * count; i += kLanes)
    small &= abs(load(reinterpret_cast<const float*>(to) + i, 2 * count - i)) < limit / 2;
  if (!any(~small)) return 0;
  long bad = 0;
  for (long i = 0; i < count; ++i)
    if (!(std::norm(std::complex<double>(to[i])) < double(limit) * limit)) to[i] = 0, ++bad;
  return bad;
}

}  // namespace otfs
