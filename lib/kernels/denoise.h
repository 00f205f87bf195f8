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

inline Posterior denoise(const Alphabet& alphabet, CVec r, Vec precision) {
  const int levels = alphabet.levels;
  // Moments are taken about the best point, so that a tiny variance does not cancel away.
  if (levels) {
    Vec mean[2], variance = {}, confidence = splat(1.f);
    for (int axis = 0; axis < 2; ++axis) {
      const Vec x = axis ? r.im : r.re;
      const auto level = [&](int i) { return axis ? alphabet.points[i].imag() : alphabet.points[i * levels].real(); };
      Vec least = splat(3e38f), nearest = {};
      for (int i = 0; i < levels; ++i) {
        const Vec distance = (x - level(i)) * (x - level(i));
        nearest = distance < least ? splat(level(i)) : nearest;
        least = min(least, distance);
      }
      Vec mass = {}, first = {}, second = {};
      for (int i = 0; i < levels; ++i) {
        const Vec step = level(i) - nearest;
        const Vec weight = exp_negative(min(step * (2.f * (x - nearest) - step) * precision, Vec{}));
        mass += weight;
        first += weight * step;
        second += weight * step * step;
      }
      const Vec best = 1.f / mass;
      first *= best;
      mean[axis] = nearest + first;
      variance += second * best - first * first;
      confidence *= best;
    }
    return {{mean[0], mean[1]}, variance, confidence};
  }
  const auto point = [&](int i) { return CVec{splat(alphabet.points[i].real()), splat(alphabet.points[i].imag())}; };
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
    const Vec weight = exp_negative(min(gain * precision, Vec{}));
    mass += weight;
    first = first + step * weight;
    second += weight * norm(step);
  }
  const Vec best = 1.f / mass;
  first = first * best;
  return {nearest + first, second * best - norm(first), best};
}

}  // namespace otfs
