// SPDX-License-Identifier: GPL-3.0-or-later
// A picture of a channel's power by delay and Doppler.
#pragma once

#include <memory>

#include "arrays.h"

namespace otfs {

class DopplerMap {
 public:
  explicit DopplerMap(int slots);
  ~DopplerMap();

  // From `count` taps with one value a slot to their power by bin, under a Hann window. Bin slots/2 is 0 Hz.
  void operator()(const Complex* taps, int count, float* power);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace otfs
