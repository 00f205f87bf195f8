// SPDX-License-Identifier: GPL-3.0-or-later
// Converts a delay-Doppler frame to samples: the preamble, the prefix and the body, through the pulse-shaping filter.
#pragma once

#include <memory>

#include "layout.h"
#include "peak_limiter.h"

namespace otfs {

class Shaper {
 public:
  // `filters` is (samples a symbol, 2*pulse_half_span + 1). A frame is scaled down to keep within `max_peak`.
  Shaper(std::shared_ptr<const Layout> layout, Matrix filters, float max_peak);
  // The limiter shapes the pulses, and so takes the place of the filters.
  Shaper(std::shared_ptr<const Layout> layout, PeakLimiter limiter);
  ~Shaper();

  const Layout& layout() const;
  void shape(const Complex* grid, Complex* samples);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
