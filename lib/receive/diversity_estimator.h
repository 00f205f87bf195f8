// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates each antenna's channel and noise, and gives the detector one equivalent channel: see kernels/combiner.h.
//
// The antennas are weighted by the inverse of their noise variances, which include the errors of their estimates. That
// is maximal-ratio combining, so the SNR that it reports is the sum of the SNRs of the antennas that it uses.
//
// The estimator assumes white noise. It takes some of any other interference for pilots, and so may find a channel in
// an antenna that has no signal. The header is independent of the pilots, so once it is known it exposes such a
// channel.
#pragma once

#include <optional>

#include "alignment.h"
#include "estimator.h"
#include "kernels/combiner.h"

namespace otfs {

// What is reported of a frame's channel. The spreads and the map are means over the antennas, weighted by their SNRs.
struct ChannelReport {
  ChannelInfo combined = {};
  std::vector<double> antenna_snr_db;  // NaN for one that is silent
  std::vector<float> map;              // (L+1, N)
};

// Holds one frame and its latest estimates. Nothing carries over to the next frame.
class DiversityEstimator {
 public:
  explicit DiversityEstimator(std::vector<std::shared_ptr<Estimator>> antennas);

  const Layout& layout() const { return estimators_[0]->layout(); }
  int antennas() const { return int(estimators_.size()); }

  // As Estimator's. At least one antenna must have slots.
  void estimate(const std::vector<AntennaFrame>& antennas, double offset_hz);
  void refine(const Complex* means, const float* variances);

  // Leaves out, for the rest of the frame, the antennas that do not receive this header or are negligibly weak.
  void keep_antennas_that_receive(const Header& header);

  ChannelReport report();
  std::vector<AntennaObservation> observations();  // of each antenna in use
  // The equivalent channel of the latest estimates, and its noise variance.
  const AntennaObservation& combined() const { return *combined_; }

 private:
  struct Active {
    size_t antenna;
    ChannelInfo info;
    double unseen_noise = 0;  // that misses the pilots, such as impulses

    double snr_db() const;
  };

  void combine() { combined_.emplace(combiner_.combine(observations())); }

  std::vector<std::shared_ptr<Estimator>> estimators_;
  std::vector<Active> active_;  // the best first
  std::vector<double> snrs_db_;
  std::vector<Complex> header_symbols_;  // on the grid
  Combiner combiner_;
  std::optional<AntennaObservation> combined_;
};

}  // namespace otfs
