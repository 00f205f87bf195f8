// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace otfs {
namespace {

constexpr float kEachChirpThreshold = 6;
// Most offsets are below this many cycles a symbol. The larger ones add many pairs of positions, and so many false
// alarms. The penalty on their score makes each of those about exp(6) times rarer.
constexpr double kUsualOffset = 1.0 / 16;
constexpr float kLargeOffsetPenalty = 6;

}  // namespace

PreambleSearch::PreambleSearch(const Layout& layout, Matrix filters, double max_offset, int antennas)
    : step_(layout.step),
      length_(int(layout.chirp.size())),
      half_span_(layout.pulse_half_span),
      period_(layout.frame_samples),
      antennas_(antennas),
      scores_(layout, std::move(filters)) {
  const int reach = int(std::nearbyint(2 * max_offset * length_ * step_)) + 1;
  least_gap_ = length_ * step_ - reach;
  gaps_ = 2 * reach + 1;
  const int usual = int(std::nearbyint(2 * kUsualOffset * length_ * step_)) + 1;
  unusual_gaps_ = std::max(reach - usual, 0);
  delay_span = (layout.taps + 2) * step_;
  // One chirp of a true preamble can form a pair with noise on either side, so a peak must be the highest that far out.
  exclusion_ = delay_span + length_ * step_ + reach;
  margin = exclusion_ + half_span_ * step_;
  lookahead = margin + (2 * length_ + 2) * step_ + reach;
}

// The positions below `count` where both chirps pass their thresholds, the best first.
std::vector<PreambleSearch::Peak> PreambleSearch::pair_peaks(long count) {
  std::vector<Peak> peaks;
  const float bias = std::log(float(antennas_)) / length_, least = kEachChirpThreshold / length_ + bias;
  for (bool inverted : {false, true})
    for (int phase = 0; phase < step_; ++phase) {
      const Floats& scores = scores_.of(inverted, phase);
      find_above(scores.data(), (count - phase + step_ - 1) / step_, least, positions_);
      for (long place : positions_) {
        const long at = place * step_ + phase, from = at + least_gap_, to = from + gaps_;
        const float own = scores[place] - bias;
        const float other = std::max(scores_.highest(!inverted, from + unusual_gaps_, to - unusual_gaps_),
                                     scores_.highest(!inverted, from, to) - kLargeOffsetPenalty / length_) -
                            bias;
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
  for (size_t i = 0; i < own.size(); ++i) own[i] = scores_.at(peak.inverted, early + i);
  for (size_t i = 0; i < other.size(); ++i) other[i] = scores_.at(!peak.inverted, early + least_gap_ + i);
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

// The peaks of `count` samples that are the highest near them, and lie between the margin and the lookahead, in order.
std::vector<PreambleSearch::Peak> PreambleSearch::highest_peaks(long count) {
  const long positions = count - margin - lookahead;
  std::vector<Peak> kept;
  for (const Peak& peak : pair_peaks(positions + 2 * exclusion_))
    if (std::all_of(kept.begin(), kept.end(),
                    [&](const Peak& other) { return std::abs(peak.at - other.at) > exclusion_; }))
      kept.push_back(peak);
  const auto is_outside = [&](const Peak& peak) { return peak.at < exclusion_ || peak.at >= exclusion_ + positions; };
  kept.erase(std::remove_if(kept.begin(), kept.end(), is_outside), kept.end());
  std::sort(kept.begin(), kept.end(), [](const Peak& a, const Peak& b) { return a.at < b.at; });
  return kept;
}

// The ranges of positions at which the other antennas are searched.
std::vector<std::pair<long, long>> PreambleSearch::outside_strong_frames(long count, int64_t first) {
  std::vector<std::pair<long, long>> ranges;
  long from = long(std::max<int64_t>(covered_until_ - first, 0));
  for (const Peak& peak : highest_peaks(count)) {
    if (peak.score < kStrongScore) continue;
    if (peak.at - exclusion_ > from + delay_span) ranges.emplace_back(from, peak.at - exclusion_);
    from = peak.at + period_ - exclusion_;
    covered_until_ = first + from;
  }
  if (from < count) ranges.emplace_back(from, count);
  return ranges;
}

void PreambleSearch::search(const Complex* best, const OtherAntennas& others, long count, int64_t first, long skipped,
                            std::deque<PreambleDetection>& detections) {
  count -= skipped, first += skipped;
  scores_.measure(best + skipped, count);
  if (antennas_ > 1)
    if (const auto ranges = outside_strong_frames(count, first); !ranges.empty()) {
      std::vector<const Complex*> antennas = others();
      for (const Complex*& samples : antennas) samples += skipped;
      for (const auto& [from, end] : ranges) scores_.add(antennas, from, end);
    }
  for (const Peak& peak : highest_peaks(count)) detections.push_back(refine(peak, first));
}

}  // namespace otfs
