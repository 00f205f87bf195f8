// SPDX-License-Identifier: GPL-3.0-or-later
#include "synchroniser.h"

#include <algorithm>
#include <cmath>

namespace otfs {
namespace {

constexpr float kMaxSample = 1e15f;  // larger values would overflow when squared and summed
// For a preamble inside a frame, which a gap in the stream causes.
constexpr float kOverlapThreshold = 1.7f * kPreambleThreshold;
constexpr double kTrackingFrames = 500;  // how long a carrier offset stays worth remembering
constexpr int kMostUnseen = 4;           // frames in a row that may be taken on their pilot alone
constexpr int kClockFrames = 32;
// About a second of frames, so that the figure follows a change.
constexpr size_t kClockMemory = 256;
constexpr double kMostLeak = 0.25, kLeakSpread = 0.2;  // of the power, and in cycles a slot

double decibels(double power) { return power > 0 ? 10 * std::log10(power) : NAN; }

}  // namespace

double ClockMeter::update(double position) {
  const double frames = std::nearbyint(std::min((position - last_) / period_, 1e9));
  const double slip = position - last_ - frames * period_;
  last_ = position;
  if (frames > kClockFrames || std::abs(slip) > tolerance_) steps_.clear();
  if (steps_.size() == kClockMemory) steps_.pop_front();
  steps_.push_back({frames, slip});
  double frame = 0, drift = 0, x = 0, y = 0, xx = 0, xy = 0;  // counted back from this frame
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    x += frame, y += drift, xx += frame * frame, xy += frame * drift;
    frame += step->frames, drift += step->slip;
  }
  const double count = steps_.size(), spread = count * xx - x * x;
  return count >= kClockFrames && spread ? 1e6 * (count * xy - x * y) / spread / period_ : NAN;
}

Synchroniser::Synchroniser(std::shared_ptr<const Layout> layout, Matrix search_filters, Matrix aligning_filters,
                           double max_offset)
    : layout_(layout),
      cleaner_(*layout),
      balance_(layout->frame_samples / layout->step),
      search_(*layout, std::move(search_filters), max_offset),
      aligner_(*layout, std::move(aligning_filters)),
      clock_(layout->frame_samples, 3 * layout->step),
      period_(layout->frame_samples),
      // A frame's last sample must find its preamble already searched, or the last frame would wait.
      stretch_(aligner_.after - search_.lookahead - 2 * search_.echo),
      keep_(search_.margin + aligner_.before + 2 * int(layout->chirp.size()) * layout->step),
      buffer_(2 * keep_ + 4 * size_t(period_)),
      first_(-2 * keep_),
      held_(2 * keep_),
      // Filters move a stream earlier, and so cut the start of its first preamble.
      searched_(-int64_t(layout->chirp.size()) * layout->step) {}

void Synchroniser::append(const Complex* samples, long count) {
  if (held_ + count > int64_t(buffer_.size())) {
    double needed = double(searched_);
    if (due_) needed = std::min(needed, due_->position);
    for (const Sighting& sighting : sightings_) needed = std::min(needed, sighting.position);
    const int64_t done = std::clamp<int64_t>(int64_t(needed) - keep_ - first_, 0, held_);
    std::move(buffer_.begin() + done, buffer_.begin() + held_, buffer_.begin());
    first_ += done, held_ -= done;
    if (held_ + count > int64_t(buffer_.size())) buffer_.resize(held_ + count);
  }
  bad_samples_ += copy_finite(samples, count, kMaxSample, &buffer_[held_]);
  held_ += count;
}

void Synchroniser::push(const Complex* samples, long count, const Deliver& deliver) {
  for (long done = 0; done < count; done += period_) {
    append(samples + done, std::min<long>(period_, count - done));
    while (true) {
      const Sighting* sighting = next_sighting();
      if (sighting && std::llround(sighting->position) + aligner_.after <= arrived()) {
        take(sighting, deliver);
      } else if (searched_ + stretch_ + search_.lookahead <= arrived()) {
        const int64_t start = searched_ - search_.margin;
        searched_ += stretch_;
        const long length = searched_ + search_.lookahead - start;
        search_.search(cleaner_.clean(&buffer_[start - first_], length), length, start, sightings_);
      } else {
        break;
      }
    }
  }
}

void Synchroniser::finish(const Deliver& deliver) {
  end_ = arrived();
  const std::vector<Complex> silence(2 * size_t(period_));
  push(silence.data(), long(silence.size()), deliver);
}

const Sighting* Synchroniser::next_sighting() const {
  const Sighting* seen = sightings_.empty() ? nullptr : &sightings_.front();
  if (!due_ || (seen && seen->position < due_->position + search_.echo)) return seen;
  return searched_ > due_->position + 2 * search_.echo ? &*due_ : nullptr;
}

std::optional<Aligned> Synchroniser::clean_and_align(int64_t first, const Sighting& sighting,
                                                     std::optional<double> tracked) {
  const auto attempt = [&](double spared) {
    const long length = aligner_.before + aligner_.after;
    const Complex* cleaned = cleaner_.clean(&buffer_[first - first_], length, spared);
    return aligner_.align(balance_.correct(cleaned, length), first, sighting, tracked);
  };
  std::optional<Aligned> aligned = attempt(NAN);
  if (!aligned) return {};
  // A weak tone on the carrier is the sender's own, which the estimator removes at less cost.
  const TonesRemoved& removed = cleaner_.removed().tones;
  const double tone = removed.frequency * layout_->step * (sighting.inverted ? -1 : 1);
  const bool is_leak = removed.power < kMostLeak && std::abs(tone - aligned->offset) * layout_->M < kLeakSpread;
  return is_leak ? attempt(removed.frequency) : aligned;
}

void Synchroniser::take(const Sighting* next, const Deliver& deliver) {
  const Sighting sighting = *next;
  const bool predicted = due_ && next == &*due_;
  predicted ? due_.reset() : sightings_.pop_front();
  const int echo = search_.echo;
  const double since = last_ ? sighting.position - last_->position : INFINITY;
  const bool overlaps = !predicted && since < period_ - echo;
  if (since < echo || (overlaps && sighting.score < std::min(kOverlapThreshold, last_->score))) return;
  std::optional<double> tracked;
  if (since < kTrackingFrames * period_ && last_->inverted == sighting.inverted) tracked = last_->offset;
  const int64_t first = std::llround(sighting.position) - aligner_.before;
  if (first + layout_->pulse_half_span * layout_->step + aligner_.before >= end_) return;
  std::optional<Aligned> aligned = clean_and_align(first, sighting, tracked);
  if (!aligned) return;
  balance_.confirm();

  last_ = {aligned->position, aligned->offset, sighting.inverted, sighting.score};
  unseen_ = predicted ? unseen_ + 1 : 0;
  due_.reset();
  if (std::abs(since - period_) < echo && unseen_ < kMostUnseen)
    due_ = {aligned->position + period_, aligned->offset, sighting.inverted, 0};
  const int64_t start = std::max(0LL, std::llround(aligned->position) - layout_->pulse_half_span * layout_->step);
  const Removed& removed = cleaner_.removed();
  deliver({std::move(aligned->slots),
           {start, aligned->offset * layout_->symbol_rate, clock_.update(aligned->position), decibels(aligned->power),
            sighting.inverted, removed.tones.count, removed.tones.frequency * layout_->symbol_rate * layout_->step,
            decibels(removed.tones.power), removed.blanked, decibels(balance_.image_power())}});
}

}  // namespace otfs
