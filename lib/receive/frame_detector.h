// SPDX-License-Identifier: GPL-3.0-or-later
// Detects a frame's header, and then its payload with whatever the header says.
#pragma once

#include <cmath>
#include <functional>
#include <memory>

#include "air/layout.h"
#include "header_search.h"
#include "kernels/ep_schedule.h"
#include "kernels/flat_frame.h"

namespace otfs {

// Without an intact header, the arrays are empty.
struct Demodulated {
  Header header;
  std::vector<float> llr;          // of the payload's label bits
  std::vector<Complex> estimates;  // the equalised payload
  int iterations = 0;
  double evm_db = NAN;  // of the estimates against the decided points
};

// A detector that is written in Python. It takes the received grid, the taps, the noise variance, a grid with the known
// symbols and any prior of the payload's bits. It sets the LLRs, estimates and iterations of a result with a header.
using ExternalDetector = std::function<void(const Complex* y, const Complex* taps, float noise_var,
                                            const Complex* known, const float* prior, Demodulated&)>;

class FrameDetector {
 public:
  // It runs `external` if there is one, and else `kind` for at most `iterations`.
  FrameDetector(std::shared_ptr<const Layout> layout, DetectorKind kind, int iterations, float decision_threshold,
                ExternalDetector external);

  const Layout& layout() const { return *layout_; }
  FlatFrame& flat_frame() { return flat_; }  // for a caller that has a frame as flat arrays

  Header read_header(const Observation& frame, float noise_var);
  Demodulated detect(const Observation& frame, float noise_var);
  // Without an intact header, there is no payload to detect.
  Demodulated detect(const Observation& frame, float noise_var, const Header& header);

  // A round of decoder feedback on the last frame has two steps. The first takes the decoder's extrinsic LLRs, which
  // must last through the second, and gives a mean and variance for each symbol on the grid. The channel is refined in
  // between.
  void take_prior(const float* prior, const Demodulated& last, Complex* means, float* variances);
  Demodulated detect_again(const Observation& frame, float noise_var, const Header& header);

  // Whether a round of feedback continues from the last state. The other detectors start again.
  bool resumes() const { return !external_ && kind_ != DetectorKind::kLmmse; }

 private:
  Header checked_header(const Header::Bytes& bytes) const;
  Demodulated detect_payload(const Observation& frame, float noise_var, const Header& header, int iterations);
  void read_rows(BandDetector& detector, const Alphabet& alphabet, int first, int rows, const float* prior,
                 Demodulated& result);

  std::shared_ptr<const Layout> layout_;
  DetectorKind kind_;
  int iterations_;
  ExternalDetector external_;
  EpDetector header_detector_;
  std::unique_ptr<BandDetector> payload_detector_;
  SymbolDecoder header_decoder_;
  HeaderSearch header_search_;
  const float* prior_ = nullptr;
  FlatFrame flat_;
  std::vector<Complex> known_, means_, taps_;
  std::vector<float> variances_, row_variances_, soft_;
  std::vector<int32_t> labels_;
};

}  // namespace otfs
