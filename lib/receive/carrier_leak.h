// SPDX-License-Identifier: GPL-3.0-or-later
// Removes the constant that a sender's mixer adds to its symbols.
//
// That constant fades as the signal does: it is heard times the sum of the taps. So the channel estimate leaves
// one number to fit, where subtracting it as a tone would take ten. The receiver's own DC is fitted beside it,
// since the synchroniser cannot tell the two apart when the carrier offset is small.
#pragma once

#include "channel_fit.h"

namespace otfs {

class CarrierLeak {
 public:
  explicit CarrierLeak(const Layout& layout) : layout_(layout), lanes_(layout.M, layout.N) {}

  // Fits both to a synchronised frame, in which DC turns by `radians` a symbol. Returns the leak's power over the
  // symbols', or 0 if chance explains what was fitted.
  float fit(const ChannelFit& channel, const DopplerBases& bases, const Complex* slots, double radians);
  // The same frame without them. It lasts until the next call.
  const Complex* subtract(const Complex* slots, double radians);

 private:
  const Layout& layout_;
  LaneArray lanes_;
  std::vector<Complex> gains_, rest_;  // (N+1, M)
  Complex leak_, dc_;
};

}  // namespace otfs
