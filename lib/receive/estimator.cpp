// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimator.h"

#include <cmath>

#include "carrier_leak.h"
#include "kernels/doppler_map.h"

namespace otfs {
namespace {

// The leak spoils the first estimate of the taps, so the two are fitted in turn.
constexpr int kLeakRounds = 6;
// Data can look like a leak, and subtracting that does harm. A true leak lowers the noise in the pilots to less than
// this share. Both values are tuned.
constexpr float kLeastNoiseReduction = 0.9f;

}  // namespace

struct Estimator::State {
  std::shared_ptr<const Layout> layout;
  std::shared_ptr<const DopplerBases> bases;
  RowTransform transform;
  DopplerMap map;
  LaneArray samples, taps, sent;
  CarrierLeak leak;
  PilotEstimator from_pilot;
  ChannelFit fit;
  float gain = 0;

  State(std::shared_ptr<const Layout> layout, std::shared_ptr<const DopplerBases> bases)
      : layout(layout),
        bases(bases),
        transform(layout->N),
        map(layout->N),
        samples(layout->M, layout->N),
        taps(layout->M, layout->N, layout->taps, layout->taps - 1),
        sent(layout->M, layout->N, 1, layout->taps - 1),
        leak(*layout),
        from_pilot(pilot_estimator(*layout)) {}

  void fit_to_pilot(const Complex* slots) { fit = from_pilot(*bases, slots); }

  void write_taps(const Matrix& at_nodes) {
    const int M = layout->M, width = taps.width();
    for (int g = 0; g < taps.groups(); ++g)
      for (int l = 0; l < layout->taps; ++l) {
        const NodeValues tap(at_nodes, l, g);
        CVec* __restrict to = taps.at(g, 0) + l;
        for (int m = 0; m < M; ++m) to[m * width] = tap.between(bases->between_nodes[m]);
      }
  }

  ChannelInfo use_fit() {
    const Matrix coefficients = fit.coefficients(), slopes = coefficients * fit.basis->slope;
    write_taps(coefficients * fit.basis->at_nodes);
    double total = 1e-30, first = 0, second = 0;
    for (int row = 0; row < coefficients.rows(); ++row) {
      const double energy = dot(coefficients, row, coefficients, row), delay = row % layout->taps;
      total += energy, first += energy * delay, second += energy * delay * delay;
    }
    gain = float(total / (layout->N + 1));
    const double delay_variance = std::max(second / total - first * first / (total * total), 0.0);
    const double radians = std::sqrt(dot(slopes, slopes) / total), rate = layout->symbol_rate;
    return {double(fit.noise) + fit.error, 10 * std::log10(total / (layout->N + 1) / fit.noise),
            std::sqrt(delay_variance) / rate, radians * rate / (2 * M_PI)};
  }
};

Estimator::Estimator(std::shared_ptr<const Layout> layout, std::shared_ptr<const DopplerBases> bases)
    : state_(new State(std::move(layout), std::move(bases))) {}

Estimator::~Estimator() = default;

const Layout& Estimator::layout() const { return *state_->layout; }

ChannelInfo Estimator::estimate(const Complex* slots, double offset_hz) {
  const FlushDenormals flush;
  State& s = *state_;
  const double radians = -2 * M_PI * offset_hz / s.layout->symbol_rate;
  const Complex* without_leak = slots;
  float leak = 0;
  s.fit_to_pilot(slots);
  const float noise_before = s.fit.noise;
  for (int round = 0; round < kLeakRounds; ++round) {
    const float power = s.leak.fit(s.fit, *s.bases, slots, radians);
    if (!(power > 0)) break;
    leak = power;
    without_leak = s.leak.subtract(slots, radians);
    s.fit_to_pilot(without_leak);
  }
  if (leak > 0 && !(s.fit.noise < kLeastNoiseReduction * noise_before)) leak = 0, s.fit_to_pilot(without_leak = slots);
  s.samples.load(0, without_leak + s.layout->body);
  ChannelInfo info = s.use_fit();
  if (leak > 0) info.carrier_leak_db = 10 * std::log10(leak);
  return info;
}

ChannelInfo Estimator::refine(const Complex* means, const float* variances) {
  const FlushDenormals flush;
  State& s = *state_;
  const int M = s.layout->M, N = s.layout->N;
  s.sent.load(0, means, 1, &s.transform);
  s.sent.to_time(s.transform);
  s.sent.wrap_before();
  std::vector<float> row_variances(M);
  for (int n = 0; n < N; ++n)
    for (int m = 0; m < M; ++m) row_variances[m] += variances[n * M + m] / N;
  s.fit = fit_symbols(std::move(s.fit), *s.bases, s.samples, s.sent, row_variances);
  return s.use_fit();
}

float Estimator::agreement(const Complex* symbols, int rows) {
  const FlushDenormals flush;
  State& s = *state_;
  s.sent.load(0, symbols, 1, &s.transform);
  s.sent.to_time(s.transform);
  Vec overlap = {}, energy = {};
  for (int g = 0; g < s.sent.groups(); ++g)
    for (int m = 0; m < std::min(rows + s.layout->taps - 1, s.layout->M); ++m) {
      CVec expected = {};
      for (int l = std::max(m - rows + 1, 0); l <= std::min(m, s.layout->taps - 1); ++l)
        expected = add_product(expected, s.taps.at(g, m)[l], *s.sent.at(g, m - l));
      overlap += (conj(expected) * *s.samples.at(g, m)).re;
      energy += norm(expected);
    }
  return sum(energy) > 0 ? sum(overlap) / sum(energy) : 0;
}

Observation Estimator::observation() { return {state_->samples, state_->taps, state_->gain}; }

void Estimator::read_map(float* power) {
  State& s = *state_;
  const int N = s.layout->N;
  std::vector<Complex> mid_slot(size_t(s.layout->taps) * N);
  for (int l = 0; l < s.layout->taps; ++l)
    for (int n = 0; n < N; n += kLanes) store(&mid_slot[l * N + n], s.taps.at(n / kLanes, s.layout->M / 2)[l], N - n);
  s.map(mid_slot.data(), s.layout->taps, power);
}

}  // namespace otfs
