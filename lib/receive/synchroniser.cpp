// SPDX-License-Identifier: GPL-3.0-or-later
#include "synchroniser.h"

#include <algorithm>
#include <cmath>

namespace otfs {
namespace {

// These limits are tuned, and not derived.
// A gap in the stream can put a true preamble inside the last frame. A strong score tells it from that frame's data.
constexpr float kStrongScoreOnCarrier = 1.35f * kPreambleThreshold;
constexpr double kTrackingFrames = 500;  // for which the last carrier offset is remembered: about one to two seconds
constexpr int kMostPredicted = 4;        // frames in a row that may be accepted without a preamble
// In a pause without noise, the pilots' test sees only what the front end's corrections leave, and that is coherent. So
// a predicted frame needs this share of the last frame's power.
constexpr double kLeastPredictedPower = 0.01;
// A tone counts as the transmitter's carrier leak below this share of the power, and this close to the carrier.
constexpr double kMostLeakPower = 0.25, kLeakCyclesPerSlot = 0.2;

double decibels(double power) { return power > 0 ? 10 * std::log10(power) : NAN; }

bool is_weak(const PreambleDetection& detection) { return detection.score < kStrongScore; }

}  // namespace

Synchroniser::Synchroniser(std::shared_ptr<const Layout> layout, Matrix search_filters, Matrix aligning_filters,
                           double max_offset, int antennas)
    : layout_(layout),
      search_(*layout, std::move(search_filters), max_offset, antennas),
      aligner_(*layout, std::move(aligning_filters), antennas),
      clock_(layout->frame_samples, 3 * layout->step),
      period_(layout->frame_samples),
      // A preamble must have been searched when its frame's last sample arrives, or the last frame would be delayed.
      block_(aligner_.after - search_.lookahead - 2 * search_.delay_span),
      history_(search_.margin + aligner_.before + 2 * int(layout->chirp.size()) * layout->step),
      // A small frame keeps half of its pilots for the test.
      unsearched_slots_(std::min(search_.lookahead / (layout->M * layout->step) + 1, layout->N / 2)),
      // Filters before the receiver can move a stream earlier, and so cut off the start of its first preamble.
      searched_(-int64_t(layout->chirp.size()) * layout->step),
      last_powers_(antennas) {
  for (int antenna = 0; antenna < antennas; ++antenna) front_ends_.emplace_back(*layout, 2 * history_);
}

int64_t Synchroniser::bad_samples() const {
  int64_t count = 0;
  for (const FrontEnd& front_end : front_ends_) count += front_end.bad_samples();
  return count;
}

int64_t Synchroniser::oldest_needed() const {
  double position = double(searched_);
  if (predicted_) position = std::min(position, predicted_->position);
  for (const PreambleDetection& detection : detections_) position = std::min(position, detection.position);
  return int64_t(position) - history_;
}

// The front end needs a whole block, so for a shorter step it cleans some samples again.
void Synchroniser::search_until(int64_t position) {
  const int64_t first = position - block_, start = first - search_.margin;
  const long length = position + search_.lookahead - start;
  FrontEnd& best = front_ends_[best_antenna_];
  const auto others = [&] {
    std::vector<const Complex*> samples;
    for (FrontEnd& front_end : front_ends_)
      if (&front_end != &best) samples.push_back(front_end.for_search(start, length));
    return samples;
  };
  search_.search(best.for_search(start, length), others, length, start, searched_ - first, detections_);
  searched_ = position;
}

// Runs the next search or tries the next candidate. Returns false if the samples for that have not come.
bool Synchroniser::advance(const Deliver& deliver) {
  const PreambleDetection* candidate = next_candidate();
  if (candidate && is_part_of_last_frame(*candidate)) return detections_.pop_front(), true;
  const int64_t complete = candidate ? std::llround(candidate->position) + aligner_.after : INT64_MAX;
  const int64_t searchable = complete - search_.lookahead;
  int64_t until = searched_ + block_;
  if (candidate && is_weak(*candidate)) until = std::min(until, searchable);
  const bool search_first = searched_ < until && until <= searchable;
  if ((search_first ? until + search_.lookahead : complete) > front_ends_[0].end()) return false;
  search_first ? search_until(until) : try_candidate(candidate, deliver);
  return true;
}

void Synchroniser::push(const Complex* samples, long count, const Deliver& deliver) {
  for (long done = 0; done < count; done += period_) {
    for (int antenna = 0; antenna < antennas(); ++antenna)
      front_ends_[antenna].append(samples + antenna * count + done, std::min<long>(period_, count - done),
                                  oldest_needed());
    while (advance(deliver)) continue;
  }
}

void Synchroniser::finish(const Deliver& deliver) {
  end_ = front_ends_[0].end();
  const std::vector<Complex> silence(2 * size_t(period_) * antennas());
  push(silence.data(), 2L * period_, deliver);
}

// The next detected preamble, or the predicted frame once the search has passed its position and found nothing.
const PreambleDetection* Synchroniser::next_candidate() const {
  const PreambleDetection* detected = detections_.empty() ? nullptr : &detections_.front();
  if (!predicted_ || (detected && detected->position < predicted_->position + search_.delay_span)) return detected;
  return searched_ > predicted_->position + 2 * search_.delay_span ? &*predicted_ : nullptr;
}

// Whether a detection is another path of the last preamble, or that frame's data. A prediction never is.
bool Synchroniser::is_part_of_last_frame(const PreambleDetection& detection) const {
  if (!last_) return false;
  const double since = detection.position - last_->position;
  return since < search_.delay_span ||
         (since < period_ - search_.delay_span && detection.score < std::min(kStrongScore, last_->score));
}

// Whether the chirps' peaks are as far apart as in the last frame, to within a symbol.
bool Synchroniser::is_on_last_carrier(const PreambleDetection& detection) const {
  return last_ && detection.inverted == last_->inverted &&
         2 * std::abs(detection.offset - last_->offset) * layout_->chirp.size() < 1;
}

// Whether a more credible preamble starts inside a weak candidate. False alarms are spread over all positions and
// carrier offsets. So the score needed is lower on the last frame's carrier, and there it is 0 next to the candidate.
bool Synchroniser::has_rival(const PreambleDetection& candidate) const {
  return std::any_of(detections_.begin(), detections_.end(), [&](const PreambleDetection& other) {
    const bool is_near = other.position < candidate.position + 2 * search_.delay_span;
    const float least = !is_on_last_carrier(other) ? kStrongScore : is_near ? 0 : kStrongScoreOnCarrier;
    return other.score >= std::max(least, candidate.score);
  });
}

// The last frame's carrier offset, if it says anything of this frame's. On HF, stations take turns, and their tuning
// differs by a few cycles a slot. So an audio frame relies on it only within a burst, where its own preamble is weak.
std::optional<double> Synchroniser::tracked_offset(const PreambleDetection& detection) const {
  if (!last_ || last_->inverted != detection.inverted) return {};
  const double frames = (detection.position - last_->position) / period_;
  if (layout_->is_audio ? frames < 1.05 && is_weak(detection) : frames < kTrackingFrames) return last_->offset;
  return {};
}

std::optional<AlignedFrame> Synchroniser::align(int64_t first, const PreambleDetection& detection,
                                                std::optional<double> tracked) {
  std::vector<const Complex*> samples;
  const int count = aligner_.before + aligner_.after;
  for (FrontEnd& front_end : front_ends_) samples.push_back(front_end.for_frame(first, count));
  const auto attempt = [&] {
    return aligner_.align(samples, first, detection, tracked, is_weak(detection) ? unsearched_slots_ : 0);
  };
  std::optional<AlignedFrame> frame = attempt();
  if (!frame) return {};
  // A weak tone on the carrier is the transmitter's own. The estimator removes that with less harm to the signal.
  bool has_leak = false;
  for (int antenna = 0; antenna < antennas(); ++antenna) {
    const RemovedTones tones = front_ends_[antenna].interference().tones;
    const double tone = tones.frequency * layout_->step * (detection.inverted ? -1 : 1);
    if (!(tones.power < kMostLeakPower && std::abs(tone - frame->offset) * layout_->M < kLeakCyclesPerSlot)) continue;
    samples[antenna] = front_ends_[antenna].for_frame(first, count, tones.frequency);
    has_leak = true;
  }
  return has_leak ? attempt() : frame;
}

// Compares the best antenna's power with the last frame's. It leaves out the slots in which another frame may have
// started unseen, and the first half of the rest, in which the last frame may still reverberate.
bool Synchroniser::has_lost_its_power(const AlignedFrame& frame) const {
  const AntennaFrame& best = frame.antennas[frame.best_antenna];
  const size_t count = (best.slots.size() - size_t(unsearched_slots_) * layout_->M) / 2;
  double total = 0;
  for (size_t i = 0; i < count; ++i) total += std::norm(best.slots[count + i]);
  return best.power * total / count < kLeastPredictedPower * last_powers_[frame.best_antenna];
}

void Synchroniser::try_candidate(const PreambleDetection* candidate, const Deliver& deliver) {
  const PreambleDetection detection = *candidate;
  const bool is_predicted = predicted_ && candidate == &*predicted_;
  is_predicted ? predicted_.reset() : detections_.pop_front();
  const int delay_span = search_.delay_span;
  const double since = last_ ? detection.position - last_->position : INFINITY;
  if (is_weak(detection) && has_rival(detection)) return;
  const int64_t first = std::llround(detection.position) - aligner_.before;
  if (first + layout_->pulse_half_span * layout_->step + aligner_.before >= end_) return;
  std::optional<AlignedFrame> frame = align(first, detection, tracked_offset(detection));
  if (!frame || (is_predicted && has_lost_its_power(*frame))) return;
  for (int antenna = 0; antenna < antennas(); ++antenna) {
    front_ends_[antenna].confirm_frame();
    last_powers_[antenna] = frame->antennas[antenna].power;
  }

  last_ = {frame->position, frame->offset, detection.inverted, detection.score};
  best_antenna_ = frame->best_antenna;
  predicted_in_a_row_ = is_predicted ? predicted_in_a_row_ + 1 : 0;
  predicted_.reset();
  if (std::abs(since - period_) < delay_span && predicted_in_a_row_ < kMostPredicted)
    predicted_ = {frame->position + period_, frame->offset, detection.inverted, 0};
  const SyncInfo info = describe(*frame, detection.inverted);
  deliver({std::move(frame->antennas), info});
}

SyncInfo Synchroniser::describe(const AlignedFrame& frame, bool inverted) {
  RemovedTones strongest;
  int tones = 0;
  int64_t blanked = 0;
  double power = 0, iq_image = 0;
  for (int antenna = 0; antenna < antennas(); ++antenna) {
    const RemovedInterference& removed = front_ends_[antenna].interference();
    if (removed.tones.power > strongest.power) strongest = removed.tones;
    tones += removed.tones.count;
    blanked += removed.blanked;
    power = std::max(power, frame.antennas[antenna].power);
    iq_image = std::max(iq_image, front_ends_[antenna].iq_image_power());
  }
  return {std::max(0LL, std::llround(frame.position) - layout_->pulse_half_span * layout_->step),
          frame.offset * layout_->symbol_rate,
          clock_.update(frame.position),
          decibels(power),
          inverted,
          tones,
          strongest.frequency * layout_->symbol_rate * layout_->step,
          decibels(strongest.power),
          blanked,
          decibels(iq_image)};
}

}  // namespace otfs
