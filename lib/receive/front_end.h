// SPDX-License-Identifier: GPL-3.0-or-later
// All that the receiver does to one antenna's samples before it decides anything: it buffers them, replaces values
// that are not finite, cancels interference and corrects the IQ imbalance.
#pragma once

#include "interference_canceller.h"
#include "iq_balance.h"

namespace otfs {

// Samples are numbered from the start of the stream. A pointer that it returns lasts until its next call.
class FrontEnd {
 public:
  // The stream is taken to have `history` zeros before its start.
  FrontEnd(const Layout& layout, int history);

  // Takes the next samples. It may then forget those before `oldest_needed`.
  void append(const Complex* samples, long count, int64_t oldest_needed);
  int64_t end() const { return first_ + held_; }  // the number of the next sample

  // `count` samples from `first`, without interference. The IQ image is too weak to matter to the preamble search.
  const Complex* for_search(int64_t first, long count);
  // The same with the IQ imbalance corrected. A tone at `kept_frequency`, in cycles a sample, is not cancelled.
  const Complex* for_frame(int64_t first, long count, double kept_frequency = NAN);
  // The last `for_frame` did hold a frame, so its samples count toward the estimate of the IQ imbalance.
  void confirm_frame() { iq_balance_.confirm(); }

  // What the last call removed.
  const RemovedInterference& interference() const { return canceller_.removed(); }
  double iq_image_power() const { return iq_balance_.image_power(); }

  // Samples that were not finite or were absurdly large, and were taken as 0.
  int64_t bad_samples() const { return bad_samples_; }
  size_t held_samples() const { return buffer_.capacity(); }

 private:
  bool corrects_iq_;  // audio has no IQ imbalance, and the pilots of its small frames can look like one
  InterferenceCanceller canceller_;
  IqBalance iq_balance_;
  std::vector<Complex> buffer_;  // its first `held_` samples are those from `first_` on
  int64_t first_, held_, bad_samples_ = 0;
};

}  // namespace otfs
