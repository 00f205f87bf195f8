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
// Each antenna has its own scores, so its gain and noise level do not matter. They are combined without their phases:
//
//   S = max(S1, S2, S1 + S2 - c)
//
// That is close to the likelihood ratio when each antenna may or may not receive the preamble. A plain sum would lose
// sensitivity when one antenna has only noise. Noise passes about A times as often with A antennas, so ln(A) is
// subtracted before the test.
#pragma once

#include <deque>

#include "air/layout.h"
#include "kernels/chirps.h"
#include "kernels/polyphase.h"

namespace otfs {

// For the sum of the two scores, each of which must also be above 6. Noise passes both tests with a probability of
// 6 exp(-17), or 2.5e-7, for each pair of positions. The pilots then reject those false alarms.
constexpr float kPreambleThreshold = 17;

struct PreambleDetection {
  double position;  // the sample at the centre of the preamble's first symbol
  double offset;    // cycles a symbol, after any inversion is undone
  bool inverted;
  float score;
};

class PreambleSearch {
 public:
  // `filters` is the matched filter at each sample of a symbol. `max_offset` is in cycles a symbol.
  PreambleSearch(const Layout& layout, Matrix filters, double max_offset);

  // Adds the preambles between the margin and the lookahead of each antenna's `count` samples, which start at `first`.
  // It leaves out the first `skipped` positions, which an earlier search has covered.
  void search(const std::vector<const Complex*>& antennas, long count, int64_t first, long skipped,
              std::deque<PreambleDetection>& detections);

  int delay_span;         // in samples: detections this close are paths of one preamble
  int margin, lookahead;  // samples that a search needs before and after its positions

 private:
  struct Peak {
    float score;
    long at;
    bool inverted;
  };

  float score(bool down_chirp, long at) const;
  std::vector<Peak> pair_peaks(long count, size_t antennas);
  PreambleDetection refine(const Peak& peak, int64_t first) const;

  int step_, length_, half_span_;
  int least_gap_, gaps_;          // from one chirp's peak to the other's
  int exclusion_;                 // in samples: a detection is the highest peak within this distance
  std::vector<float> penalties_;  // [gap]
  Matrix filters_;
  Polyphase input_;
  ChirpCorrelator correlator_;
  std::vector<Planar> symbols_, scores_;  // [sample of a symbol]
  Planar further_scores_;                 // of an antenna after the first
  std::vector<long> positions_;
};

}  // namespace otfs
