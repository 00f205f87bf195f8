// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble_scores.h"

#include "kernels/simd.h"

namespace otfs {
namespace {

constexpr float kFurtherAntennaPenalty = 2.5f;  // c. It and the power of 3 in q are tuned.
constexpr long kStride = 64;                    // symbols that share one q

// rho^2 of `count` values from `first_a` and `first_b`, without their means. It is 0 if either is constant.
float squared_correlation(const Planar& a, long first_a, const Planar& b, long first_b, long count) {
  CVec total_a = {}, total_b = {}, product = {};
  Vec energy_a = {}, energy_b = {};
  for (long n = 0; n < count; n += kLanes) {
    const auto at = [&](const Planar& values, long first) {
      return CVec{load(&values.re[first + n], count - n), load(&values.im[first + n], count - n)};
    };
    const CVec x = at(a, first_a), y = at(b, first_b);
    total_a = total_a + x, total_b = total_b + y, product = add_conj_product(product, x, y);
    energy_a += norm(x), energy_b += norm(y);
  }
  const std::complex<double> sum_a = sum(total_a), sum_b = sum(total_b);
  const double covariance = std::norm(std::complex<double>(sum(product)) - std::conj(sum_a) * sum_b / double(count));
  const double variances = (sum(energy_a) - std::norm(sum_a) / count) * (sum(energy_b) - std::norm(sum_b) / count);
  return variances > 0 ? float(std::min(1.0, covariance / variances)) : 0;
}

}  // namespace

PreambleScores::PreambleScores(const Layout& layout, Matrix filters)
    : step_(layout.step),
      length_(int(layout.chirp.size())),
      filters_(std::move(filters)),
      correlator_(layout.chirp),
      symbols_(step_),
      scores_(step_),
      other_scores_(step_) {}

void PreambleScores::match(const Complex* samples, long count, std::vector<Planar>& symbols,
                           std::vector<Planar>& scores) {
  input_.load(samples, count, step_);
  input_.filter(filters_, 0, step_, symbols.data());
  for (int phase = 0; phase < step_; ++phase) correlator_.match(symbols[phase], scores[phase]);
}

void PreambleScores::measure(const Complex* samples, long count) { match(samples, count, symbols_, scores_); }

void PreambleScores::add(const std::vector<const Complex*>& others, long first, long end) {
  const long offset = std::max(first, 0L) / step_, count = std::min(end / step_, scores_[0].size) - offset;
  if (count <= 0) return;
  other_symbols_.resize(others.size(), std::vector<Planar>(step_));
  const long samples = (count + length_ - 2) * step_ + filters_.columns();
  for (size_t other = 0; other < others.size(); ++other) {
    match(others[other] + offset * step_, samples, other_symbols_[other], other_scores_);
    combine(other, offset, count);
  }
}

// Takes `count` of one antenna's scores into the combined ones from `offset`, in symbols.
void PreambleScores::combine(size_t other, long offset, long count) {
  const FlushDenormals flush;
  const Planar& own = other_symbols_[other][0];
  const float penalty = kFurtherAntennaPenalty / length_;
  for (long first = 0; first < count; first += kStride) {
    const long end = std::min(first + kStride, count), span = end - first + length_ - 1;
    float highest = squared_correlation(symbols_[0], offset + first, own, first, span);
    for (size_t earlier = 0; earlier < other; ++earlier)
      highest = std::max(highest, squared_correlation(other_symbols_[earlier][0], first, own, first, span));
    const float weight = (1 - highest) * (1 - highest) * (1 - highest);
    for (int phase = 0; phase < step_; ++phase)
      for (Floats Planar::*chirp : {&Planar::re, &Planar::im})
        for (long n = first; n < end; n += kLanes) {
          float* score = &(scores_[phase].*chirp)[offset + n];
          const Vec so_far = load(score), added = load(&(other_scores_[phase].*chirp)[n]);
          store(score, max(so_far, added) + weight * max(min(so_far, added) - penalty, Vec{}), end - n);
        }
  }
}

float PreambleScores::highest(bool down_chirp, long first, long end) const {
  Vec best = {};
  for (long position = first; position < std::min(first + step_, end); ++position) {
    const float* scores = &of(down_chirp, int(position % step_))[position / step_];
    const long count = (end - position + step_ - 1) / step_;
    for (long n = 0; n < count; n += kLanes) best = max(load(scores + n, count - n), best);
  }
  return largest(best);
}

}  // namespace otfs
