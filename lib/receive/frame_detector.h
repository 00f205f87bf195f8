// Detects a frame's header, and then its payload with whatever the header says.
#pragma once

#include <cmath>
#include <functional>
#include <memory>

#include "air/layout.h"
#include "kernels/ep_schedule.h"
#include "kernels/flat_frame.h"

namespace otfs {

// Without an intact header, the arrays are empty.
struct Demodulated {
  Header header;
  std::vector<float> llr;          // of the payload's label bits
  std::vector<Complex> estimates;  // the equalised payload
  int iterations = 0;
  double evm_db = NAN;  // of the estimates against the nearest points
};

// A detector that is not ours to run. From the received grid, the taps, the noise variance and a grid with the known
// symbols, it sets the LLRs, estimates and iterations of a result that has its header.
using OtherDetector =
    std::function<void(const Complex* y, const Complex* taps, float noise_var, const Complex* known, Demodulated&)>;

class FrameDetector {
 public:
  // It runs `other` if there is one, and else `kind` for at most `iterations` sweeps.
  FrameDetector(std::shared_ptr<const Layout> layout, EpKind kind, int iterations, float sure, OtherDetector other);

  const Layout& layout() const { return *layout_; }
  FlatFrame& flat_frame() { return flat_; }  // for a caller whose frames come flat

  Demodulated detect(const Observation& frame, float noise_var);
  // Detects the payload again, with all its iterations.
  Demodulated retry(const Observation& frame, float noise_var, const Header& header);

 private:
  Header read_header(const Observation& frame, float noise_var);
  Demodulated detect_payload(const Observation& frame, float noise_var, const Header& header, int sweeps);
  void read_rows(const EpRun& run, const Alphabet& alphabet, int first, int rows, Demodulated& result);

  std::shared_ptr<const Layout> layout_;
  EpKind kind_;
  int iterations_;
  OtherDetector other_;
  EpSweeper header_sweeper_, payload_sweeper_;
  SymbolDecoder header_decoder_;
  FlatFrame flat_;
  std::vector<Complex> known_, means_, taps_;
  std::vector<float> variances_, row_variances_;
  std::vector<int32_t> labels_;
};

}  // namespace otfs
