// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "kernels/simd.h"

namespace otfs {
namespace {

constexpr float kEachChirpThreshold = 6;
// Most offsets are below this many cycles a symbol. The larger ones add many pairs of positions, and so many false
// alarms. The penalty on their score makes each of those about exp(6) times rarer.
constexpr double kUsualOffset = 1.0 / 16;
constexpr float kLargeOffsetPenalty = 6;
constexpr float kFurtherAntennaPenalty = 2.5f;  // c in preamble.h. It is tuned.

void combine_scores(const Floats& further, long count, float penalty, Floats& scores) {
  for (long n = 0; n < count; n += kLanes) {
    const Vec one = load(&scores[n]), other = load(&further[n]);
    store(&scores[n], max(max(one, other), one + other - penalty));
  }
}

}  // namespace

PreambleSearch::PreambleSearch(const Layout& layout, Matrix filters, double max_offset)
    : step_(layout.step),
      length_(int(layout.chirp.size())),
      half_span_(layout.pulse_half_span),
      filters_(std::move(filters)),
      correlator_(layout.chirp),
      symbols_(step_),
      scores_(step_) {
  const int reach = int(std::nearbyint(2 * max_offset * length_ * step_)) + 1;
  least_gap_ = length_ * step_ - reach;
  gaps_ = 2 * reach + 1;
  const int usual = int(std::nearbyint(2 * kUsualOffset * length_ * step_)) + 1;
  for (int extra_gap = -reach; extra_gap <= reach; ++extra_gap)
    penalties_.push_back(std::abs(extra_gap) > usual ? kLargeOffsetPenalty / length_ : 0);
  delay_span = (layout.taps + 2) * step_;
  // One chirp of a true preamble can form a pair with noise on either side, so a peak must be the highest that far out.
  exclusion_ = delay_span + length_ * step_ + reach;
  margin = exclusion_ + half_span_ * step_;
  lookahead = margin + (2 * length_ + 2) * step_ + reach;
}

inline float PreambleSearch::score(bool down_chirp, long at) const {
  const Planar& scores = scores_[unsigned(at) % step_];
  return (down_chirp ? scores.im : scores.re)[unsigned(at) / step_];
}

// The positions below `count` where both chirps pass their thresholds, the best first.
std::vector<PreambleSearch::Peak> PreambleSearch::pair_peaks(long count, size_t antennas) {
  std::vector<Peak> peaks;
  const float bias = std::log(float(antennas)) / length_, least = kEachChirpThreshold / length_ + bias;
  for (bool inverted : {false, true})
    for (int phase = 0; phase < step_; ++phase) {
      const Floats& scores = inverted ? scores_[phase].im : scores_[phase].re;
      find_above(scores.data(), (count - phase + step_ - 1) / step_, least, positions_);
      for (long place : positions_) {
        const long at = place * step_ + phase;
        float own = scores[place] - bias, other = 0;
        for (int gap = 0; gap < gaps_; ++gap)
          other = std::max(other, score(!inverted, at + least_gap_ + gap) - penalties_[gap] - bias);
        // The weaker chirp limits the score, so that one chirp and noise do not pass.
        const float both =
            length_ * std::min(own + other, kPreambleThreshold / kEachChirpThreshold * std::min(own, other));
        if (both > kPreambleThreshold) peaks.push_back({both, at, inverted});
      }
    }
  std::sort(peaks.begin(), peaks.end(), [](const Peak& a, const Peak& b) {
    return std::tie(a.score, a.at, a.inverted) > std::tie(b.score, b.at, b.inverted);
  });
  return peaks;
}

// Cross-correlates the two chirps' whole delay profiles, since in fading their peaks can be on different paths.
PreambleDetection PreambleSearch::refine(const Peak& peak, int64_t first) const {
  const long early = peak.at - delay_span;
  std::vector<float> own(2 * delay_span + 1), other(own.size() + gaps_ - 1);
  for (size_t i = 0; i < own.size(); ++i) own[i] = score(peak.inverted, early + i);
  for (size_t i = 0; i < other.size(); ++i) other[i] = score(!peak.inverted, early + least_gap_ + i);
  std::vector<float> overlaps(gaps_);
  for (size_t i = 0; i < own.size(); ++i)
    for (int gap = 0; gap < gaps_; ++gap) overlaps[gap] += own[i] * other[i + gap];
  const int shift = int(std::max_element(overlaps.begin(), overlaps.end()) - overlaps.begin());
  double weight = 0, moment = 0;
  for (size_t i = 0; i < own.size(); ++i) {
    const double both = std::sqrt(own[i] * other[i + shift]);
    weight += both;
    moment += both * i;
  }
  const int samples = length_ * step_, extra_gap = least_gap_ + shift - samples;
  const double centre = weight > 0 && std::isfinite(moment) ? moment / weight : delay_span;
  return {first + half_span_ * step_ + early + centre + extra_gap / 2.0, extra_gap / (2.0 * samples), peak.inverted,
          peak.score};
}

void PreambleSearch::search(const std::vector<const Complex*>& antennas, long count, int64_t first, long skipped,
                            std::deque<PreambleDetection>& detections) {
  for (size_t antenna = 0; antenna < antennas.size(); ++antenna) {
    input_.load(antennas[antenna], count, step_);
    input_.filter(filters_, 0, step_, symbols_.data());
    for (int phase = 0; phase < step_; ++phase) {
      Planar& scores = scores_[phase];
      correlator_.match(symbols_[phase], antenna ? further_scores_ : scores);
      if (!antenna) continue;
      combine_scores(further_scores_.re, scores.size, kFurtherAntennaPenalty / length_, scores.re);
      combine_scores(further_scores_.im, scores.size, kFurtherAntennaPenalty / length_, scores.im);
    }
  }
  const long positions = count - margin - lookahead;
  std::vector<Peak> kept;
  for (const Peak& peak : pair_peaks(positions + 2 * exclusion_, antennas.size()))
    if (std::all_of(kept.begin(), kept.end(),
                    [&](const Peak& other) { return std::abs(peak.at - other.at) > exclusion_; }))
      kept.push_back(peak);
  std::sort(kept.begin(), kept.end(), [](const Peak& a, const Peak& b) { return a.at < b.at; });
  for (const Peak& peak : kept)
    if (exclusion_ + skipped <= peak.at && peak.at < exclusion_ + positions) detections.push_back(refine(peak, first));
}

}  // namespace otfs
