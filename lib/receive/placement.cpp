// SPDX-License-Identifier: GPL-3.0-or-later
#include "placement.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace otfs {
namespace {

constexpr double kTwoPi = 2 * M_PI;
constexpr int kUsualCycles = 2;  // whole cycles a slot by which a detected offset is usually wrong, at most
constexpr int kLeastShift = 4, kLeastReach = 8;  // for the two functions below
// The limits for a short pilot are tuned, and not derived.
constexpr float kLeastPeakOverFloor = 2, kFloorMargin = 1.2f;  // of a short pilot's correlation, over its floor
constexpr int kWidePeak = 3;  // lags. In sound, a moving path crosses several in a frame.
constexpr float kCentringCost = 0.3f, kEdgeTaps = 2;
// The floor varies by 1 / sqrt(N+1) from lag to lag. Only power this many such deviations above it should move the
// window.
constexpr float kCertainDeviations = 3, kUncertainWeight = 0.01f;
constexpr double kWideSpread = 0.15;  // the Doppler spread from which a spectrum is centred by its edges
constexpr int kEdgeOrder = 5, kEdgeSteps = 20;
constexpr double kEdgeStep = 0.015 * kTwoPi;
// The phase slope within a short pilot also tells the whole cycles. Static multipath biases it, while fast fading
// misleads the preamble. So its weight grows with the Doppler spread.
constexpr double kLeastWeight = 0.5, kWeightPerSpread = 8;

// The symbols by which the pilots may move the window's centre from the detected position.
int max_shift(const Layout& layout) { return std::max(kLeastShift, (layout.taps - 3) / 2); }

// The lags on each side of that position at which a short pilot is searched.
int reach(const Layout& layout) { return std::max(kLeastReach, layout.taps - 3); }

std::vector<float> row_energies(const Matrix& raw) {
  std::vector<float> energies(raw.rows() / 2);
  for (int row = 0; row < raw.rows(); ++row) energies[row % energies.size()] += dot(raw, row, raw, row);
  return energies;
}

// One complex matrix with the rows of all the antennas' matrices, whose powers are multiplied by `weights`.
Matrix stacked(const std::vector<Matrix>& antennas, const std::vector<float>& weights) {
  const int rows = antennas[0].rows() / 2, total = rows * int(antennas.size());
  Matrix result(2 * total, antennas[0].columns());
  for (size_t antenna = 0; antenna < antennas.size(); ++antenna) {
    const float scale = std::sqrt(weights[antenna]);
    for (int row = 0; row < 2 * rows; ++row)
      std::transform(antennas[antenna][row], antennas[antenna][row] + result.columns(),
                     result[row / rows * total + antenna * rows + row % rows], [=](float x) { return x * scale; });
  }
  return result;
}

// The sum of the antennas' delay profiles, each times its weight.
std::vector<float> weighted_sum(const std::vector<std::vector<float>>& profiles, const std::vector<float>& weights) {
  std::vector<float> total(profiles[0].size());
  for (size_t antenna = 0; antenna < profiles.size(); ++antenna)
    for (size_t l = 0; l < total.size(); ++l) total[l] += weights[antenna] * profiles[antenna][l];
  return total;
}

std::vector<float> relative_to_largest(std::vector<float> values) {
  const float largest = *std::max_element(values.begin(), values.end());
  for (float& value : values) value = largest > 0 ? value / largest : 1;
  return values;
}

double centroid(const std::vector<float>& energies) {
  double moment = 0;
  for (size_t l = 0; l < energies.size(); ++l) moment += l * energies[l];
  return moment / std::accumulate(energies.begin(), energies.end(), 0.0);
}

// The cyclic shift of the delay profile that leaves the least power far from the middle.
int best_shift(const std::vector<float>& energies) {
  const int taps = int(energies.size()), centre = (taps - 1) / 2;
  std::pair<float, int> best = {INFINITY, 0};
  for (int shift = centre - taps + 1; shift <= centre; ++shift) {
    float cost = 0;
    for (int l = 0; l < taps; ++l) {
      const float distance = (l - shift + taps) % taps - (taps - 1) / 2.f;
      cost += energies[l] * distance * distance * distance * distance;
    }
    if (cost < best.first) best = {cost, shift};
  }
  return best.second;
}

// abs(R[1]) / R[0]
float coherence(const Matrix& raw) { return float(std::abs(correlation(raw, raw, 1)) / (dot(raw, raw) + 1e-30)); }

// In noise, the coherence is Rayleigh with the RMS value 1 / sqrt(rows N). It passes 3.6 times that with a probability
// of exp(-3.6^2), or 2e-6. The limit of 0.6 lets fast fading pass in small frames.
bool is_coherent(const Matrix& raw) {
  return coherence(raw) > std::min(0.6f, 3.6f / std::sqrt(float(raw.rows() / 2 * (raw.columns() - 1))));
}

std::optional<Placement> place_guarded(const Layout& layout, const ReceivedPilots& received) {
  std::vector<Matrix> raw;
  std::vector<float> weights;
  // Sets those two, and returns the delay profile.
  const auto estimate_at = [&](int shift) {
    raw = received(shift, layout.estimation_row, layout.estimation_rows);
    std::vector<std::vector<float>> profiles;
    std::vector<float> coherences;
    for (Matrix& antenna : raw) {
      antenna = layout.least_squares * antenna;
      profiles.push_back(row_energies(antenna));
      coherences.push_back(coherence(antenna));
    }
    weights = relative_to_largest(std::move(coherences));
    return weighted_sum(profiles, weights);
  };
  const int centre = (layout.taps - 1) / 2, shift = best_shift(estimate_at(-centre)) - centre;
  const std::vector<float> profile = estimate_at(shift);
  if (std::none_of(raw.begin(), raw.end(), is_coherent) && !is_coherent(stacked(raw, std::vector(raw.size(), 1.f))))
    return {};
  const Matrix weighted = stacked(raw, weights);
  Placement placement = {shift, std::arg(correlation(weighted, weighted, 1)), centroid(profile), weights, {}};
  for (int cycles = -kUsualCycles; cycles <= kUsualCycles; ++cycles) placement.candidates.push_back({cycles, 0});
  return placement;
}

// From 0 for a static channel to 1: how much the autocorrelation falls from a lag of one slot to two.
double doppler_spread(const Matrix& raw) {
  const int count = raw.columns();
  const std::complex<double> one = correlation(raw, raw, 1) / (count - 1.0),
                             two = correlation(raw, raw, 2) / (count - 2.0);
  return std::clamp(1 - (two * std::polar(1.0, -2 * std::arg(one))).real() / (std::abs(one) + 1e-30), 0.0, 1.0);
}

// A wide Doppler spectrum only just fits between its aliases at the slot rate, and its mean may lie far from its
// centre. This finds the phi that gives the least power-weighted mean of (1 - cos(w - phi))^kEdgeOrder over the
// Doppler frequencies w. That function's Fourier series needs only R[1] to R[kEdgeOrder].
double phase_step_of_band_centre(const Matrix& raw) {
  std::complex<double> terms[kEdgeOrder + 1];
  for (int lag = 1; lag <= kEdgeOrder; ++lag) terms[lag] = correlation(raw, raw, lag);
  std::pair<double, double> best = {INFINITY, 0};
  for (int step = -kEdgeSteps; step <= kEdgeSteps; ++step) {
    const double phase_step = std::arg(terms[1]) + step * kEdgeStep;
    double cost = 0, weight = 1;
    for (int lag = 1; lag <= kEdgeOrder; ++lag) {
      weight *= -double(kEdgeOrder - lag + 1) / (kEdgeOrder + lag);
      cost += weight * (terms[lag] * std::polar(1.0, -lag * phase_step)).real();
    }
    best = std::min(best, {cost, phase_step});
  }
  return best.second;
}

// The correlations with a short pilot whose phase advances by `radians` a symbol, each times its lag's weight.
Matrix correlated(const Layout& layout, const Matrix& received, double radians, const std::vector<float>& weights) {
  const int lags = int(weights.size()), rows = received.rows() / 2;
  Matrix matched(2 * lags, 2 * rows);
  for (int row = 0; row < layout.pilot_rows; ++row) {
    const Complex value = std::polar(1.f, float(-radians * row)) * layout.short_pilot[row];
    for (int lag = 0; lag < lags; ++lag) {
      matched[lag][lag + row] = matched[lags + lag][rows + lag + row] = weights[lag] * value.real();
      matched[lag][rows + lag + row] = -(matched[lags + lag][lag + row] = weights[lag] * value.imag());
    }
  }
  return matched * received;
}

// A short pilot's correlation at each lag, and the floor that the data and the noise make there.
struct LagProfile {
  float floor, peak, wide_peak = 0;  // the last is a mean over kWidePeak lags

  explicit LagProfile(std::vector<float> energies) {
    for (auto first = energies.begin(); first + kWidePeak <= energies.end(); ++first)
      wide_peak = std::max(wide_peak, std::accumulate(first, first + kWidePeak, 0.f) / kWidePeak);
    std::sort(energies.begin(), energies.end());
    floor = energies[energies.size() / 2], peak = energies.back();
  }

  // The floor of a sum over antennas or lags is smoother, so a lower peak is as rare in noise.
  bool has_pilot(size_t antennas) const {
    const auto least = [&](size_t terms) { return (1 + (kLeastPeakOverFloor - 1) / std::sqrt(float(terms))) * floor; };
    return peak > least(antennas) || wide_peak > least(antennas * kWidePeak);
  }
  float excess(float energy) const { return std::max(energy - kFloorMargin * floor, 0.f); }
};

// The shift of tap 0 that loses the least of `energies`, whose middle is the detected position. A path costs all its
// power outside the window, and some near its edge, where the pulse's tails are cut. The square centres a short
// channel.
int best_window(const Layout& layout, const std::vector<float>& energies) {
  const int centre = (layout.taps - 1) / 2;
  const float half_width = (layout.taps - 1) / 2.f;
  std::pair<float, int> best = {INFINITY, 0};
  for (int shift = -centre - max_shift(layout); shift <= -centre + max_shift(layout); ++shift) {
    float cost = 0;
    for (int lag = 0; lag < int(energies.size()); ++lag) {
      const float distance = std::min(float(std::abs(lag - reach(layout) - shift - centre)), half_width);
      const float lost = std::max(1 - (half_width - distance) / kEdgeTaps, 0.f);
      cost += energies[lag] * (lost + kCentringCost * distance * distance / (half_width * half_width));
    }
    best = std::min(best, {cost, shift});
  }
  return best.second;
}

// The usual numbers of whole cycles, and further ones for as long as `slope_score` rises. The two chirps may have come
// by different paths, which gives an offset that is wrong by many cycles.
template <class Score>
std::vector<WholeCycles> whole_cycles(const Layout& layout, Score slope_score) {
  const int most = layout.taps * layout.M / (2 * int(layout.chirp.size()));
  std::vector<WholeCycles> candidates = {{0, slope_score(0)}};
  for (int direction : {-1, 1}) {
    double last = candidates[0].slope_score;
    for (int cycles = 1, beyond_peak = 0; cycles <= std::max(most, kUsualCycles) && beyond_peak < kUsualCycles;
         ++cycles) {
      candidates.push_back({direction * cycles, slope_score(direction * cycles)});
      beyond_peak += !(candidates.back().slope_score > last);
      last = candidates.back().slope_score;
    }
  }
  return candidates;
}

std::optional<Placement> place_short(const Layout& layout, const ReceivedPilots& received_pilots) {
  const int lags = 2 * reach(layout) + 1;
  const std::vector<Matrix> received = received_pilots(-reach(layout), 0, lags + layout.pilot_rows - 1);
  const std::vector<float> equal(received.size(), 1.f);
  std::vector<std::vector<float>> profiles;
  for (const Matrix& antenna : received)
    profiles.push_back(row_energies(correlated(layout, antenna, 0, std::vector(lags, 1.f))));
  const std::vector<float> total = weighted_sum(profiles, equal);
  if (!std::isfinite(centroid(total))) return {};

  bool confirmed = LagProfile(total).has_pilot(received.size());
  std::vector<float> peaks, certain(lags);
  const float certain_margin = 1 + kCertainDeviations / std::sqrt(layout.N + 1.f);
  for (std::vector<float>& energies : profiles) {
    const LagProfile profile(energies);
    confirmed |= profile.has_pilot(1);
    peaks.push_back(profile.excess(profile.peak));
    for (int lag = 0; lag < lags; ++lag) {
      certain[lag] += std::max(energies[lag] - certain_margin * profile.floor, 0.f);
      energies[lag] = profile.excess(energies[lag]);
      certain[lag] += kUncertainWeight * energies[lag];
    }
  }
  const float highest = *std::max_element(peaks.begin(), peaks.end());
  if (!confirmed || !(highest > 0)) return {};
  for (std::vector<float>& energies : profiles)
    for (float& energy : energies) energy /= highest;
  // Each lag of each antenna counts by its power above the floor.
  const auto weighted = [&](double radians) {
    std::vector<Matrix> antennas;
    for (size_t antenna = 0; antenna < received.size(); ++antenna) {
      std::vector<float> weights = profiles[antenna];
      for (float& weight : weights) weight = std::sqrt(weight);
      antennas.push_back(correlated(layout, received[antenna], radians, weights));
    }
    return antennas.size() > 1 ? stacked(antennas, equal) : std::move(antennas[0]);
  };
  const Matrix raw = weighted(0);
  const std::vector<float> profile = weighted_sum(profiles, equal);
  const double spread = doppler_spread(raw);
  const double phase_step = spread > kWideSpread ? phase_step_of_band_centre(raw) : std::arg(correlation(raw, raw, 1));
  const auto slope_score = [&](int cycles) {
    const Matrix derotated = weighted((phase_step + cycles * kTwoPi) / layout.M);
    return (kLeastWeight + kWeightPerSpread * spread) * dot(derotated, derotated) / layout.pilot_rows;
  };
  const int shift = best_window(layout, certain);
  return Placement{shift, phase_step, centroid(profile) - reach(layout) - shift, relative_to_largest(peaks),
                   whole_cycles(layout, slope_score)};
}

}  // namespace

std::optional<Placement> place(const Layout& layout, const ReceivedPilots& received) {
  switch (layout.pilot_kind) {
    case PilotKind::kGuarded:
      return place_guarded(layout, received);
    case PilotKind::kShort:
      return place_short(layout, received);
  }
  return {};
}

int symbols_after_body(const Layout& layout) {
  switch (layout.pilot_kind) {
    case PilotKind::kGuarded:
      return kLeastShift;
    case PilotKind::kShort:
      return std::max(layout.M - layout.body - (layout.taps - 1) / 2 + max_shift(layout), reach(layout)) + 1;
  }
  return 0;
}

std::complex<double> correlation(const Matrix& a, const Matrix& b, int lag) {
  const int rows = a.rows() / 2;
  double re = 0, im = 0;
  for (int row = 0; row < rows; ++row)
    for (int n = 0; n + lag < a.columns(); ++n) {
      re += a[row][n] * b[row][n + lag] + a[rows + row][n] * b[rows + row][n + lag];
      im += a[row][n] * b[rows + row][n + lag] - a[rows + row][n] * b[row][n + lag];
    }
  return {re, im};
}

}  // namespace otfs
