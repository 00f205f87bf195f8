// SPDX-License-Identifier: GPL-3.0-or-later
#include "alignment.h"

#include <algorithm>
#include <cmath>

namespace otfs {
namespace {

constexpr double kTwoPi = 2 * M_PI;
constexpr float kTrackingBonus = 0.3f;  // of an unfaded preamble's score. It is tuned.

}  // namespace

Aligner::Aligner(const Layout& layout, Matrix filters)
    : layout_(layout),
      lead_(layout.taps + 2),
      end_(2 * int(layout.chirp.size()) + layout.prefix + layout.size()),
      filters_(std::move(filters)),
      thirds_(3, filters_.columns()),
      correlator_(layout.chirp) {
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
double Aligner::resolve_offset(const Planar& symbols, float scale, double coarse, const Placement& pilot,
                               std::optional<double> tracked) const {
  const double length = double(layout_.chirp.size()), cycle = 1.0 / layout_.M;
  std::pair<double, double> best = {-1, coarse};
  for (int cycles = -kMaxCycles; cycles <= kMaxCycles; ++cycles) {
    const double residual = (pilot.phase_step / kTwoPi + cycles) * cycle;
    double score = double(correlator_.match_pair(symbols, 2 * lead_ - 2, residual)) * scale * scale;
    score += pilot.slope_scores[cycles + kMaxCycles] * length / 2;
    // The bonus is small, so it decides only when the preamble was in a fade.
    if (tracked && std::abs(coarse + residual - *tracked) < cycle / 2) score += kTrackingBonus * length * length;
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

std::optional<AlignedFrame> Aligner::align(const Complex* samples, int64_t first, const PreambleDetection& detection,
                                           std::optional<double> tracked, int doubtful_slots) {
  const int step = layout_.step;
  const auto mix_down = [&](double offset) {
    input_.mix(input_.load(samples, before + after, step, detection.inverted), offset / step);
  };
  mix_down(detection.offset);
  input_.filter(thirds_, 0, 3, phases_);
  double power = 0;
  std::complex<double> symbol_rate_line = 0;
  for (int third = 0; third < 3; ++third) {
    const double own = energy(phases_[third]);
    power += own / (3 * phases_[third].size);
    symbol_rate_line += std::polar(own, kTwoPi * third / 3);
  }
  if (!(power > 0 && power < INFINITY)) return {};
  double timing = std::arg(symbol_rate_line) / kTwoPi;
  if (timing < -1.0 / 6) timing += 1;
  const Planar& symbols = phases_[std::clamp<long>(std::lround(3 * timing), 0, 2)];
  const float scale = float(1 / std::sqrt(power));

  const auto place_without = [&](int last_slots) {
    return place(layout_, [&](int shift, int row, int count) {
      Matrix pilots = received_pilots(symbols, lead_ + shift, scale, row, count);
      for (int i = 0; i < pilots.rows(); ++i) std::fill_n(pilots[i] + pilots.columns() - last_slots, last_slots, 0.f);
      return pilots;
    });
  };
  const auto placed = place_without(0);
  if (!placed || (doubtful_slots && !place_without(doubtful_slots))) return {};
  const int start = lead_ + placed->shift;
  const double offset = resolve_offset(symbols, scale, detection.offset, *placed, tracked);

  const int delays = filters_.rows() - 1, delay = int(std::lround(timing * delays)), whole = delay < 0 ? -1 : 0;
  mix_down(offset);
  input_.filter(filters_, delay - whole * delays, 1, phases_);
  const double radians = -kTwoPi * offset;
  const Complex tone = residual_dc(
      received_pilots(phases_[0], start + whole, scale, layout_.estimation_row, layout_.estimation_rows), radians);
  std::vector<Complex> slots(layout_.size() + layout_.M);
  interleave(phases_[0], slots_at(start + whole), slots.size(), scale, tone, radians, slots.data());

  const double position = first + (layout_.pulse_half_span + start + timing + placed->centroid) * step;
  return AlignedFrame{std::move(slots), position, offset, power};
}

}  // namespace otfs
