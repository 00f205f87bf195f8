// Steps on a Gaussian over a sliding window of L samples, with one slot in each lane.
// `Span` is int, or an integral_constant, which lets the compiler unroll a step completely.
#pragma once

#include "simd.h"

namespace otfs {

// A Hermitian matrix keeps its lower triangle, row by row.
constexpr int triangle(int row) { return row * (row + 1) / 2; }

// A message is a precision matrix followed by its information vector; a window is a covariance
// followed by its mean.
constexpr int gaussian_size(int span) { return triangle(span) + span; }

// Takes one observation `y = sum_i h[i*stride] s_i` and the site of `s_0` into `message`, which is on
// s_0..s_{L-1}, and eliminates `s_0`. That leaves the message on s_1..s_L, and in `law` the law of `s_0`
// given those: the L coefficients a, then b, then the variance, with the mean `b - a.s`.
template <class Span>
inline void eliminate(Span span, const CVec* __restrict h, int stride, CVec y, float site_precision,
                      CVec site_information, CVec* __restrict message, CVec* __restrict law, CVec* __restrict column) {
  const int L = span;
  CVec* information = message + triangle(L);
  Vec pivot = norm(h[0]);
  CVec z = add_product(site_information, conj(h[0]), y);
  if (L > 0) {
    pivot += message[0].re;
    z = z + information[0];
  }
  const Vec variance = 1.f / (max(pivot, Vec{}) + site_precision);
  const CVec b = z * variance;
#pragma GCC unroll 16
  for (int i = 1; i <= L; ++i) {
    column[i - 1] = add_product(i < L ? message[triangle(i)] : CVec{}, conj(h[i * stride]), h[0]);
    law[i - 1] = conj(column[i - 1]) * variance;
  }
  law[L] = b;
  law[L + 1].re = variance;
#pragma GCC unroll 16
  for (int i = 1; i <= L; ++i) {
    const CVec g = conj(h[i * stride]), k = column[i - 1];
    const CVec* from = message + triangle(i);
    CVec* to = message + triangle(i - 1);
#pragma GCC unroll 16
    for (int j = 1; j < i; ++j)
      to[j - 1] = sub_product(add_product(i < L ? from[j] : CVec{}, g, h[j * stride]), k, law[j - 1]);
    to[i - 1].re = (i < L ? from[i].re : Vec{}) + norm(g) - norm(k) * variance;
    information[i - 1] = sub_product(add_product(i < L ? information[i] : CVec{}, g, y), k, b);
  }
}

// Turns a message into a window in place, by symmetric Gauss-Jordan steps. No pivot of the true matrix
// is below its site's precision, so `least` only guards against rounding.
inline void invert(int L, const float* least, CVec* gaussian, CVec* __restrict column) {
  CVec* vector = gaussian + triangle(L);
  for (int k = 0; k < L; ++k) {
    const Vec inverse = 1.f / max(gaussian[triangle(k) + k].re, splat(least[k]));
    for (int i = 0; i < L; ++i) column[i] = i > k ? gaussian[triangle(i) + k] : conj(gaussian[triangle(k) + i]);
    const CVec solved = vector[k] * inverse;
    for (int i = 0; i < L; ++i) {
      if (i == k) continue;
      const CVec scaled = column[i] * inverse;
      CVec* row = gaussian + triangle(i);
      for (int j = 0; j <= i; ++j)
        if (j != k) row[j] = sub_product(row[j], scaled, conj(column[j]));
      vector[i] = sub_product(vector[i], column[i], solved);
      (i > k ? row[k] : gaussian[triangle(k) + i]) = i > k ? scaled : conj(scaled);
    }
    gaussian[triangle(k) + k].re = -inverse;
    vector[k] = solved;
  }
  for (int i = 0; i < triangle(L); ++i) gaussian[i] = gaussian[i] * -1.f;
}

struct Marginal {
  CVec mean;
  Vec variance;
};

// The next sample's marginal, given its `law` and the window before it. `cross` gets their covariance.
template <class Span>
inline Marginal predict(Span span, const CVec* __restrict law, const CVec* __restrict window, CVec* __restrict cross) {
  const int L = span;
  Marginal next = {law[L], law[L + 1].re};
#pragma GCC unroll 16
  for (int i = 0; i < L; ++i) {
    const CVec* row = window + triangle(i);
    const CVec a = conj(law[i]);
    CVec total = a * -row[i].re;
#pragma GCC unroll 16
    for (int j = 0; j < i; ++j) {
      total = sub_product(total, row[j], conj(law[j]));
      cross[j] = sub_product(cross[j], conj(row[j]), a);
    }
    cross[i] = total;
  }
  Vec explained = {};
#pragma GCC unroll 16
  for (int i = 0; i < L; ++i) {
    next.mean = sub_product(next.mean, law[i], window[triangle(L) + i]);
    explained += law[i].im * cross[i].im - law[i].re * cross[i].re;
  }
  next.variance += max(explained, Vec{});
  return next;
}

// Slides the window over that sample, with the rank-one update for its new site:
// the mean moves by `cross * push`, and the covariance falls by `cross * shrink * cross^H`.
template <class Span>
inline void advance(Span span, Marginal next, const CVec* __restrict cross, CVec push, Vec shrink, Vec keep,
                    CVec* __restrict window) {
  const int L = span;
  if (L == 0) return;
  CVec* mean = window + triangle(L);
#pragma GCC unroll 16
  for (int i = L - 2; i >= 0; --i) {
    const CVec* from = window + triangle(i);
    CVec* to = window + triangle(i + 1);
    const CVec scaled = cross[i] * shrink;
    to[0] = cross[i] * keep;
#pragma GCC unroll 16
    for (int j = 0; j < i; ++j) to[j + 1] = sub_product(from[j], scaled, conj(cross[j]));
    to[i + 1].re = from[i].re - norm(cross[i]) * shrink;
    mean[i + 1] = add_product(mean[i], cross[i], push);
  }
  window[0].re = next.variance * keep;
  mean[0] = next.mean + push * next.variance;
}

}  // namespace otfs
