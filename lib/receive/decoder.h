// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes a frame's payload, with Turbo equalisation if the CRC fails. In each round of feedback, the LDPC decoder's
// extrinsic LLRs become the detector's priors, the soft symbols refine the channel estimate, and the detector iterates
// again.
//
// Rounds are costly, so the LLRs' mean information I predicts whether they will help. For calibrated LLRs, I estimates
// the mutual information of a bit, and a code of the rate R can decode only if I is above about R. A frame gets rounds
// while R - I is small, or is falling fast enough to become small. An audio frame lasts a hundred times as long as
// all its rounds, so it gets them all, unless the detector must start again in each.
#pragma once

#include <chrono>

#include "distortion_canceller.h"
#include "diversity_estimator.h"
#include "frame_detector.h"

namespace otfs {

using Clock = std::chrono::steady_clock;

struct DecodedFrame {
  Demodulated demodulated;       // of the last try
  std::vector<uint8_t> payload;  // with any errors, if the CRC failed
  bool crc_ok = false;
  bool retry_shed = false;  // another round was worth trying, but there was no time
  int ldpc_iterations = 0, refinements = 0;
};

// What the stages after the synchroniser make of a frame.
struct ReceivedFrame {
  ChannelReport channel;
  DecodedFrame decoded;
};

// One thread's estimators, frame detector and decoder.
class FrameDecoder {
 public:
  // It takes an estimator for each antenna.
  FrameDecoder(std::vector<std::shared_ptr<Estimator>> estimators, std::shared_ptr<FrameDetector> detector,
               int refinements);

  const Layout& layout() const { return estimator_.layout(); }
  int antennas() const { return estimator_.antennas(); }

  // All three stages, on a synchronised frame. No retry starts after `retry_by`.
  ReceivedFrame receive(const std::vector<AntennaFrame>& antennas, double offset_hz, Clock::time_point retry_by);
  // The last stage alone. Only a retry needs `antennas` and `offset_hz`.
  DecodedFrame decode(const std::vector<AntennaFrame>& antennas, double offset_hz, Demodulated demodulated);

 private:
  DecodedFrame decode(const std::vector<AntennaFrame>* unestimated, double offset_hz, Demodulated demodulated,
                      Clock::time_point retry_by);
  Header read_header();
  void try_payload(DecodedFrame& frame, LdpcEffort effort);
  void take_soft_symbols(const Demodulated& last, bool estimates_distortion);

  DiversityEstimator estimator_;
  std::shared_ptr<FrameDetector> detector_;
  int refinements_;
  DistortionCanceller distortion_{layout()};
  SymbolDecoder decoder_;
  std::vector<Complex> means_;
  std::vector<float> variances_;
};

}  // namespace otfs
