// SPDX-License-Identifier: GPL-3.0-or-later
#include "shaper.h"

#include <cmath>
#include <optional>

#include "kernels/lanes.h"
#include "kernels/polyphase.h"

namespace otfs {

struct Shaper::State {
  std::shared_ptr<const Layout> layout;
  Matrix filters;
  float max_peak;
  RowTransform transform;
  LaneArray frame;
  std::vector<Complex> symbols;  // of a frame, and of the silence that the filter reads on each side
  Complex* body;
  Polyphase pulses;
  std::vector<Planar> phases;
  std::optional<PeakLimiter> limiter = {};
};

Shaper::Shaper(std::shared_ptr<const Layout> layout, Matrix filters, float max_peak)
    : state_(new State{layout, filters, max_peak, RowTransform(layout->N), {layout->M, layout->N}, {}, {}, {}, {}}) {
  State& s = *state_;
  s.symbols.resize(layout->frame_samples / layout->step + 2 * layout->pulse_half_span);
  Complex* next = std::copy(layout->chirp.begin(), layout->chirp.end(), &s.symbols[2 * layout->pulse_half_span]);
  for (Complex value : layout->chirp) *next++ = std::conj(value);
  s.body = next + layout->prefix;
  s.phases.resize(layout->step);
}

Shaper::Shaper(std::shared_ptr<const Layout> layout, PeakLimiter limiter) : Shaper(std::move(layout), {}, 0) {
  state_->limiter = std::move(limiter);
}

Shaper::~Shaper() = default;

const Layout& Shaper::layout() const { return *state_->layout; }

void Shaper::shape(const Complex* grid, Complex* samples) {
  State& s = *state_;
  const Layout& layout = *s.layout;
  s.frame.load(0, grid, 1, &s.transform);
  s.frame.to_time(s.transform);
  s.frame.store(0, s.body);
  std::copy_n(s.body + layout.size() - layout.prefix, layout.prefix, s.body - layout.prefix);
  if (s.limiter) {
    const Complex* preamble = &s.symbols[2 * layout.pulse_half_span];
    std::fill_n(samples, layout.frame_samples, Complex{});
    return s.limiter->shape(preamble, s.body + layout.size() - preamble, samples);
  }
  s.pulses.load(s.symbols.data(), s.symbols.size(), 1);
  s.pulses.filter(s.filters, 0, layout.step, s.phases.data());
  // A receiver measures each frame's gain from its pilots, so a frame with a rare high peak can be scaled down.
  float peak = s.max_peak;
  for (const Planar& phase : s.phases) peak = std::max(peak, std::sqrt(peak_power(phase)));
  interleave(s.phases.data(), layout.step, s.max_peak / peak, samples);
}

}  // namespace otfs
