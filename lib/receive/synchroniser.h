// SPDX-License-Identifier: GPL-3.0-or-later
// Cuts a stream of samples into frames. It makes the decisions on timing and carrier, from what each antenna's
// FrontEnd gives it.
//
// With the frame's symbols s[k], the pulse p and the time t in symbols, the stream is
//
//   r(t) = exp(j 2 pi f t) sum_i a_i(t) sum_k s[k] p(t - t0 - d_i - k) + DC + noise
//
// where path i has the fading gain a_i and the delay d_i. The start t0 and the carrier offset f are found in two steps:
//
// 1. PreambleSearch correlates every sample with the two chirps. That gives t0 and f coarsely, and tells whether the
//    spectrum is inverted. Since every sample is searched, a gap in the stream costs only the frames that it touches.
// 2. Aligner confirms the frame by its pilots, refines t0 and f, and resamples the frame to one sample a symbol.
//
// Where frames come back to back and the preamble of the next has faded, its position is predicted, and the pilots
// confirm it.
//
// The pilots repeat in every slot, so they also confirm a wrong position that lies some slots before a true frame. That
// happens to a prediction at the end of a burst, and to a false alarm in a pause. So a weak candidate, which is one
// that is predicted or has a low score, must pass two more tests:
//
// - No more credible preamble starts inside it.
// - Its pilots pass without its last slots. The search has not reached those when the frame's last sample arrives.
//
// Searches and candidates are taken in the order of the last sample that each needs, so the result does not depend on
// how the input is cut.
#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "alignment.h"
#include "clock_offset.h"
#include "front_end.h"

namespace otfs {

// With several antennas, the counts are their sums, and each level is the highest.
struct SyncInfo {
  int64_t start;  // the frame's first sample in the stream
  double carrier_offset_hz;
  double clock_offset_ppm;  // NaN until enough frames have come back to back
  double level_dbfs;
  bool inverted;
  int tones_removed;
  double tone_hz, tones_db;  // the strongest one's frequency, and their power over the signal's, or NaN
  int64_t samples_blanked;
  double iq_image_db;  // NaN if none was removed
};

struct SyncedFrame {
  std::vector<AntennaFrame> antennas;
  SyncInfo info;
};

class Synchroniser {
 public:
  using Deliver = std::function<void(SyncedFrame&&)>;

  // The filters are those of PreambleSearch and of Aligner. `max_offset` is in cycles a symbol.
  Synchroniser(std::shared_ptr<const Layout> layout, Matrix search_filters, Matrix aligning_filters, double max_offset,
               int antennas);

  // Takes the next samples, (antennas, count), and delivers the frames that they complete.
  void push(const Complex* samples, long count, const Deliver& deliver);

  // Ends the stream, and delivers the frame that its end cut short, if enough of that came. No samples may follow.
  void finish(const Deliver& deliver);

  const Layout& layout() const { return *layout_; }
  int antennas() const { return int(front_ends_.size()); }
  int64_t bad_samples() const;
  size_t held_samples() const { return front_ends_[0].held_samples(); }  // for each antenna

 private:
  int64_t oldest_needed() const;
  bool advance(const Deliver& deliver);
  void search_until(int64_t position);
  const PreambleDetection* next_candidate() const;
  bool is_part_of_last_frame(const PreambleDetection& detection) const;
  bool is_on_last_carrier(const PreambleDetection& detection) const;
  bool has_rival(const PreambleDetection& candidate) const;
  std::optional<double> tracked_offset(const PreambleDetection& detection) const;
  std::optional<AlignedFrame> align(int64_t first, const PreambleDetection& detection, std::optional<double> tracked);
  bool has_lost_its_power(const AlignedFrame& frame) const;
  void try_candidate(const PreambleDetection* candidate, const Deliver& deliver);
  SyncInfo describe(const AlignedFrame& frame, bool inverted);

  std::shared_ptr<const Layout> layout_;
  PreambleSearch search_;
  Aligner aligner_;
  ClockOffsetMeter clock_;
  int period_;            // a frame's samples
  int block_;             // the positions that one search covers
  int history_;           // the samples that a search or a frame needs before its position
  int unsearched_slots_;  // at a frame's end, when its last sample arrives
  std::deque<FrontEnd> front_ends_;
  int64_t searched_;         // all positions before this one
  int64_t end_ = INT64_MAX;  // of the stream, once that is known
  std::deque<PreambleDetection> detections_;
  std::optional<PreambleDetection> last_, predicted_;  // the last frame as aligned, and the one that should follow it
  std::vector<double> last_powers_;                    // of each antenna
  size_t best_antenna_ = 0;                            // in the last frame
  int predicted_in_a_row_ = 0;
};

}  // namespace otfs
