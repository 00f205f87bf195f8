// SPDX-License-Identifier: GPL-3.0-or-later
// Finds preambles: an up-chirp c[k] = exp(j pi k^2 / K) of K symbols, and then its conjugate, a down-chirp.
//
// After the matched filter, each position n gets a score for each chirp. It is K times the squared correlation
// coefficient of K symbols x, from which their mean has been subtracted:
//
//   S[n] = abs(sum_k conj(c[k]) x[n+k])^2 / sum_k abs(x[n+k])^2
//
// A gain, DC, a tone or an impulse cannot raise it. In noise it is close to an exponential variable with the mean 1,
// and a clean preamble gives K.
//
// A carrier offset of f cycles a symbol is the same to a chirp as a time shift. It moves the up-chirp's peak f K
// symbols earlier and the down-chirp's f K later, and hardly lowers them. So from the peaks at n1 and n2,
//
//   f = (n2 - n1 - K) / (2 K),   and the start is (n1 + n2 - K) / 2
//
// If the down-chirp comes first, the spectrum is inverted. For the same use of two opposite chirps, see Martinez,
// Kumar, Chafii and Fettweis, "A Chirp-Based Frequency Synchronization Approach for Flat Fading Channels".
//
// With A antennas, noise passes a threshold about A times as often. So ln(A) is subtracted from their combined score.
// A preamble that is strong on the best antenna needs no other, and inside its frame a further preamble can only follow
// a gap in the stream. The other antennas are not searched there, which saves most of their time.
#pragma once

#include <deque>
#include <functional>

#include "preamble_scores.h"

namespace otfs {

// For the sum of the two scores, each of which must also be above 6. Noise passes both tests with a probability of
// 6 exp(-17), or 2.5e-7, for each pair of positions. The pilots then reject those false alarms.
constexpr float kPreambleThreshold = 17;
// Noise and data can look like a preamble, but almost never score this much. It is tuned.
constexpr float kStrongScore = 1.7f * kPreambleThreshold;

struct PreambleDetection {
  double position;  // the sample at the centre of the preamble's first symbol
  double offset;    // cycles a symbol, after any inversion is undone
  bool inverted;
  float score;
};

class PreambleSearch {
 public:
  // `filters` is the matched filter at each sample of a symbol. `max_offset` is in cycles a symbol.
  PreambleSearch(const Layout& layout, Matrix filters, double max_offset, int antennas);

  // Gives the `count` samples of each antenna but the best. It is called only if they are needed.
  using OtherAntennas = std::function<std::vector<const Complex*>()>;

  // Adds the preambles between the margin and the lookahead of the best antenna's `count` samples, which start at
  // `first`. It leaves out the first `skipped` positions, which an earlier search has covered.
  void search(const Complex* best, const OtherAntennas& others, long count, int64_t first, long skipped,
              std::deque<PreambleDetection>& detections);

  int delay_span;         // in samples: detections this close are paths of one preamble
  int margin, lookahead;  // samples that a search needs before and after its positions

 private:
  struct Peak {
    float score;
    long at;
    bool inverted;
  };

  std::vector<Peak> pair_peaks(long count);
  std::vector<Peak> highest_peaks(long count);
  std::vector<std::pair<long, long>> outside_strong_frames(long count, int64_t first);
  PreambleDetection refine(const Peak& peak, int64_t first) const;

  int step_, length_, half_span_, period_, antennas_;
  int least_gap_, gaps_;  // from one chirp's peak to the other's
  int unusual_gaps_;      // at each end of those
  int exclusion_;         // in samples: a detection is the highest peak within this distance
  PreambleScores scores_;
  int64_t covered_until_ = INT64_MIN / 2;  // the position up to which the last strong frame needs only one antenna
  std::vector<long> positions_;
};

}  // namespace otfs
