// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end.h"

#include <algorithm>

#include "kernels/polyphase.h"

namespace otfs {
namespace {

constexpr float kMaxSample = 1e15f;  // larger values would overflow when squared and summed
constexpr size_t kFramesInBuffer = 4;

}  // namespace

FrontEnd::FrontEnd(const Layout& layout, int history)
    : corrects_iq_(!layout.is_audio),
      canceller_(layout),
      iq_balance_(layout.frame_samples / layout.step),
      buffer_(history + kFramesInBuffer * layout.frame_samples),
      first_(-history),
      held_(history) {}

void FrontEnd::append(const Complex* samples, long count, int64_t oldest_needed) {
  if (held_ + count > int64_t(buffer_.size())) {
    const int64_t done = std::clamp<int64_t>(oldest_needed - first_, 0, held_);
    std::move(buffer_.begin() + done, buffer_.begin() + held_, buffer_.begin());
    first_ += done, held_ -= done;
    if (held_ + count > int64_t(buffer_.size())) buffer_.resize(held_ + count);
  }
  bad_samples_ += copy_finite(samples, count, kMaxSample, &buffer_[held_]);
  held_ += count;
}

const Complex* FrontEnd::for_search(int64_t first, long count) {
  return canceller_.cancel(&buffer_[first - first_], count);
}

const Complex* FrontEnd::for_frame(int64_t first, long count, double kept_frequency) {
  const Complex* cleaned = canceller_.cancel(&buffer_[first - first_], count, kept_frequency);
  return corrects_iq_ ? iq_balance_.correct(cleaned, count) : cleaned;
}

}  // namespace otfs
