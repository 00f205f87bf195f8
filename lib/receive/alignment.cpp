// SPDX-License-Identifier: GPL-3.0-or-later
#include "alignment.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace otfs {
namespace {

constexpr double kTwoPi = 2 * M_PI;
constexpr float kTrackingBonus = 0.3f;  // of an unfaded preamble's score. It is tuned.
// These are tuned too. In noise, the two chirps' highest scores near a position seldom add to more than kNoiseScore.
constexpr float kNoiseScore = 9, kLeastScoreShare = 0.15f, kScoreMemory = 0.7f;

}  // namespace

Aligner::Aligner(const Layout& layout, Matrix filters, int antennas)
    : layout_(layout),
      lead_(layout.taps + 2),
      end_(2 * int(layout.chirp.size()) + layout.prefix + layout.size()),
      filters_(std::move(filters)),
      thirds_(3, filters_.columns()),
      correlator_(layout.chirp),
      antennas_(antennas) {
  before = (lead_ + layout.pulse_half_span) * layout.step;
  after = (end_ + layout.pulse_half_span + symbols_after_body(layout)) * layout.step;
  for (int third = 0; third < 3; ++third)
    std::copy_n(filters_[int(std::lround(third * (filters_.rows() - 1) / 3.0))], filters_.columns(), thirds_[third]);
}

Matrix Aligner::received_pilots(const Planar& symbols, int start, float scale, int first, int count) const {
  Matrix received(2 * count, layout_.N + 1);
  received.add(layout_.received_pilots(&symbols.re[slots_at(start)], &symbols.im[slots_at(start)], 1, first, count),
               scale);
  return received;
}

// Step 3. It compares the chirps' magnitudes only, since their phases differ in fast fading.
double Aligner::resolve_offset(double coarse, const Placement& pilot, std::optional<double> tracked) const {
  const double length = double(layout_.chirp.size()), cycle = 1.0 / layout_.M;
  const float total_weight = std::accumulate(pilot.weights.begin(), pilot.weights.end(), 0.f);
  std::pair<double, double> best = {-1, coarse};
  for (const auto& [cycles, slope_score] : pilot.candidates) {
    const double residual = (pilot.phase_step / kTwoPi + cycles) * cycle;
    double score = 0;
    for (size_t i = 0; i < chosen_.size(); ++i)
      score += correlator_.match_pair(chosen_[i]->symbols(), 2 * lead_ - 2, residual) *
               (pilot.weights[i] / chosen_[i]->power);
    score += slope_score * length / 2;
    // The bonus is small, so it decides only when the preamble was in a fade.
    if (tracked && std::abs(coarse + residual - *tracked) < cycle / 2)
      score += kTrackingBonus * total_weight * length * length;
    best = std::max(best, {score, coarse + residual});
  }
  return best.second;
}

// Step 4, for a tone that advances by `radians` a symbol.
Complex Aligner::residual_dc(const Matrix& received, double radians) const {
  const int taps = layout_.estimation_rows, M = layout_.M;
  Matrix tone(2 * taps, layout_.N + 1);
  const std::complex<double> step = std::polar(1.0, radians), slot_step = std::polar(1.0, radians * M);
  std::complex<double> slot = std::polar(1.0, radians * (layout_.body - layout_.pilot_rows + layout_.estimation_row));
  for (int n = 0; n <= layout_.N; ++n, slot *= slot_step) {
    std::complex<double> value = slot * std::complex<double>(layout_.derotation[n]);
    for (int i = 0; i < taps; ++i, value *= step)
      tone[i][n] = float(value.real()), tone[taps + i][n] = float(value.imag());
  }
  const Matrix observed = received * layout_.noise_subspace, expected = tone * layout_.noise_subspace;
  const std::complex<double> overlap = correlation(expected, observed, 0);
  const double tone_energy = dot(expected, expected) + 1e-30;
  const double noise =
      std::max(dot(observed, observed) - std::norm(overlap) / tone_energy, 0.0) / (observed.columns() * taps);
  return Complex(overlap / (tone_energy + noise * (layout_.size() + M)));
}

void Aligner::mix_down(Antenna& antenna, bool inverted, double offset) const {
  const Complex dc = antenna.input.load(antenna.samples, before + after, layout_.step, inverted);
  antenna.input.mix(dc, offset / layout_.step);
}

// Step 1. It also measures the power.
void Aligner::find_timing(Antenna& antenna, const PreambleDetection& detection) const {
  mix_down(antenna, detection.inverted, detection.offset);
  antenna.input.filter(thirds_, 0, 3, antenna.phases);
  antenna.power = 0;
  std::complex<double> symbol_rate_line = 0;
  for (int third = 0; third < 3; ++third) {
    const double own = energy(antenna.phases[third]);
    antenna.power += own / (3 * antenna.phases[third].size);
    symbol_rate_line += std::polar(own, kTwoPi * third / 3);
  }
  antenna.timing = std::arg(symbol_rate_line) / kTwoPi;
  if (antenna.timing < -1.0 / 6) antenna.timing += 1;
}

float Aligner::preamble_score(const Antenna& antenna) {
  const int length = int(layout_.chirp.size()), delays = 2 * lead_ - 2;
  preamble_.resize(2 * length + delays);
  std::copy_n(antenna.symbols().re.begin(), preamble_.size, preamble_.re.begin());
  std::copy_n(antenna.symbols().im.begin(), preamble_.size, preamble_.im.begin());
  correlator_.match(preamble_, scores_);
  const auto highest = [&](const float* first) { return *std::max_element(first, first + delays); };
  return std::max(0.f, length * (highest(&scores_.re[0]) + highest(&scores_.im[length])) - kNoiseScore);
}

void Aligner::choose_antennas() {
  chosen_.clear();
  for (Antenna& antenna : antennas_)
    if (!antenna.is_silent()) chosen_.push_back(&antenna);
  if (chosen_.size() < 2) return;
  const auto evidence = [](const Antenna* antenna) { return 1 + antenna->preamble_score + antenna->recent_score; };
  float best = 0;
  for (Antenna* antenna : chosen_) {
    antenna->preamble_score = preamble_score(*antenna);
    best = std::max(best, evidence(antenna));
  }
  const auto is_doubtful = [&](const Antenna* antenna) { return evidence(antenna) < kLeastScoreShare * best; };
  chosen_.erase(std::remove_if(chosen_.begin(), chosen_.end(), is_doubtful), chosen_.end());
}

// The slots at the antenna's timing, without the carrier offset and the DC.
std::vector<Complex> Aligner::resample(Antenna& antenna, int start, bool inverted, double offset) const {
  const int delays = filters_.rows() - 1, delay = int(std::lround(antenna.timing * delays)), whole = delay < 0 ? -1 : 0;
  mix_down(antenna, inverted, offset);
  antenna.input.filter(filters_, delay - whole * delays, 1, antenna.phases);
  const Planar& symbols = antenna.phases[0];
  const double radians = -kTwoPi * offset;
  const Complex tone = residual_dc(
      received_pilots(symbols, start + whole, antenna.scale(), layout_.estimation_row, layout_.estimation_rows),
      radians);
  std::vector<Complex> slots(layout_.size() + layout_.M);
  interleave(symbols, slots_at(start + whole), slots.size(), antenna.scale(), tone, radians, slots.data());
  return slots;
}

std::optional<AlignedFrame> Aligner::align(const std::vector<const Complex*>& samples, int64_t first,
                                           const PreambleDetection& detection, std::optional<double> tracked,
                                           int doubtful_slots) {
  for (size_t index = 0; index < antennas_.size(); ++index) {
    Antenna& antenna = antennas_[index];
    antenna.samples = samples[index];
    find_timing(antenna, detection);
    antenna.preamble_score = 0;
  }
  choose_antennas();
  if (chosen_.empty()) return {};

  const auto place_without = [&](int last_slots) {
    return place(layout_, [&](int shift, int row, int count) {
      std::vector<Matrix> received;
      for (const Antenna* antenna : chosen_) {
        Matrix& pilots =
            received.emplace_back(received_pilots(antenna->symbols(), lead_ + shift, antenna->scale(), row, count));
        for (int i = 0; i < pilots.rows(); ++i) std::fill_n(pilots[i] + pilots.columns() - last_slots, last_slots, 0.f);
      }
      return received;
    });
  };
  const auto placed = place_without(0);
  if (!placed || (doubtful_slots && !place_without(doubtful_slots))) return {};
  const int start = lead_ + placed->shift;
  const std::vector<float>& weights = placed->weights;

  AlignedFrame frame;
  frame.offset = resolve_offset(detection.offset, *placed, tracked);
  frame.best_antenna = chosen_[std::max_element(weights.begin(), weights.end()) - weights.begin()] - antennas_.data();
  for (Antenna& antenna : antennas_) {
    AntennaFrame& own = frame.antennas.emplace_back();
    if (!antenna.is_silent()) own = {resample(antenna, start, detection.inverted, frame.offset), antenna.power};
    antenna.recent_score = kScoreMemory * antenna.recent_score + (1 - kScoreMemory) * antenna.preamble_score;
  }
  double timing = 0;
  for (size_t i = 0; i < chosen_.size(); ++i)
    timing += chosen_[i]->timing * weights[i] / std::accumulate(weights.begin(), weights.end(), 0.0);
  frame.position = first + (layout_.pulse_half_span + start + timing + placed->centroid) * layout_.step;
  return frame;
}

}  // namespace otfs
