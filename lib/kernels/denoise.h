// The posterior of constellation points seen in Gaussian noise, one symbol in each lane.
#pragma once

#include "demap.h"
#include "simd.h"

namespace otfs {

struct Posterior {
  CVec mean;
  Vec variance;
  Vec confidence;  // the probability of the best point
};

// One axis of square QAM, with `half` levels on each side of 0, in units of the smallest: 1, 3, 5 and so on.
// A level's mirror image is less likely by a power of one factor, which halves the exponentials.
template <class Count>
inline void denoise_axis(Count half, Vec x, Vec precision, Vec& mean, Vec& variance, Vec& confidence) {
  const Vec size = abs(x), mirror = exponential(-4.f * size * precision);
  const Vec below = __builtin_convertvector(__builtin_convertvector(min(size * 0.5f, splat(half - 1)), IntVec), Vec);
  const Vec nearest = 2.f * below + 1.f, error = 2.f * (size - nearest);
  const Vec other = half == 2 ? exponential(-4.f * abs(size - 2.f) * precision) : Vec{};
  Vec mass = {}, first = {}, second = {}, factor = mirror;
  for (int i = 0; i < half; ++i, factor *= mirror * mirror) {
    const Vec step = float(2 * i + 1) - nearest, across = float(-2 * i - 1) - nearest;
    const Vec weight =
        half <= 2 ? (step == 0.f ? splat(1.f) : other) : exponential(min(step * (error - step) * precision, Vec{}));
    const Vec near = weight * step, far = weight * factor * across;
    mass += weight + weight * factor;
    first += near + far;
    second += near * step + far * across;
  }
  confidence = 1.f / mass;
  first *= confidence;
  mean = flip(nearest + first, sign_bit(x));
  variance = second * confidence - first * first;
}

// Moments are taken about the best point, so that a tiny variance does not cancel away.
inline Posterior denoise(const Alphabet& alphabet, CVec r, Vec precision) {
  if (alphabet.levels) {
    const float unit = alphabet.unit;
    CVec mean, variance, confidence;
    with_constant<1, 2>(alphabet.levels / 2, [&](auto half) {
      denoise_axis(half, r.re * (1 / unit), precision * (unit * unit), mean.re, variance.re, confidence.re);
      denoise_axis(half, r.im * (1 / unit), precision * (unit * unit), mean.im, variance.im, confidence.im);
    });
    return {mean * unit, (variance.re + variance.im) * (unit * unit), confidence.re * confidence.im};
  }
  const auto point = [&](int i) { return splat(alphabet.points[i]); };
  Vec least = splat(3e38f);
  CVec nearest = {};
  for (int i = 0; i < alphabet.size; ++i) {
    const Vec distance = norm(r - point(i));
    nearest = {distance < least ? point(i).re : nearest.re, distance < least ? point(i).im : nearest.im};
    least = min(least, distance);
  }
  const CVec error = (r - nearest) * 2.f;
  Vec mass = {}, second = {};
  CVec first = {};
  for (int i = 0; i < alphabet.size; ++i) {
    const CVec step = point(i) - nearest;
    const Vec gain = step.re * error.re + step.im * error.im - norm(step);
    const Vec weight = exponential(min(gain * precision, Vec{}));
    mass += weight;
    first = first + step * weight;
    second += weight * norm(step);
  }
  const Vec best = 1.f / mass;
  first = first * best;
  return {nearest + first, second * best - norm(first), best};
}

}  // namespace otfs
