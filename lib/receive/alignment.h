// SPDX-License-Identifier: GPL-3.0-or-later
// From a detected preamble to a frame at one sample a symbol, with its timing, carrier offset and DC corrected.
//
// 1. Symbol timing. The frame is mixed down by the coarse offset, and filtered at three timing phases i/3. The energy
//    E[i] is a sinusoid in the timing, and the best timing is at its peak:
//
//      timing = arg(sum_i E[i] exp(j 2 pi i / 3)) / (2 pi)
//
//    This is the estimator of Oerder and Meyr, "Digital Filter and Square Timing Recovery", IEEE Trans. Commun. 36(5),
//    1988, at three samples a symbol.
// 2. The delay window. placement.h confirms the pilots, and centres the paths in the L+1 taps.
// 3. The carrier offset. The pilots' phase advances by phi from slot to slot, so what is left of the offset is
//
//      (phi / (2 pi) + k) / M cycles a symbol,   for an unknown integer k
//
//    The preamble decides k, since only the right one makes the two chirps' delay profiles coincide.
// 4. DC. Subtracting the samples' mean also subtracts the signal's own mean, whose variance is 1 / ((N+1) M) at unit
//    power. After the mixer that error is a tone u. It is estimated by LMMSE from z, the pilots' part in the noise
//    subspace, where the channel puts nothing:
//
//      amplitude = u^H z / (u^H u + noise (N+1) M)
//
// Antennas share the oscillator and the sample clock, so steps 2 and 3 are made once, from all of them. Each antenna
// fades on its own, and has its own best timing, level and DC. Interference can resemble the pilots, so an antenna has
// no part in those steps if its preambles, now and in the last frames, score far less than another's.
#pragma once

#include <cmath>

#include "kernels/chirps.h"
#include "kernels/polyphase.h"
#include "placement.h"
#include "preamble.h"

namespace otfs {

// One antenna's part of a frame.
struct AntennaFrame {
  std::vector<Complex> slots;  // (N+1, M) of unit power, or empty if it is silent. The first slot ends with the prefix.
  double power = 0;            // of the samples, without DC

  double level_dbfs() const { return power > 0 ? 10 * std::log10(power) : NAN; }
};

struct AlignedFrame {
  std::vector<AntennaFrame> antennas;
  size_t best_antenna;  // the one whose pilots stand out most
  double position;      // the sample at which the preamble's first symbol arrives, as the paths' centroid
  double offset;        // cycles a symbol
};

class Aligner {
 public:
  // `filters` is the matched filter at evenly spaced delays from 0 to one symbol, both included.
  Aligner(const Layout& layout, Matrix filters, int antennas);

  // Returns nothing if the pilots are not there. Each antenna's `samples` start at `first`, and `tracked` is a recent
  // carrier offset. The pilots must also pass their test without the last `doubtful_slots`, which may belong to another
  // frame.
  std::optional<AlignedFrame> align(const std::vector<const Complex*>& samples, int64_t first,
                                    const PreambleDetection& detection, std::optional<double> tracked,
                                    int doubtful_slots);

  int before, after;  // samples that a frame needs before its detected position, and from it on

 private:
  struct Antenna {
    Polyphase input;
    Planar phases[3];
    const Complex* samples;
    double power, timing;                        // the timing is in symbols
    float preamble_score = 0, recent_score = 0;  // above that of noise

    bool is_silent() const { return !(power > 0 && power < INFINITY); }
    float scale() const { return float(1 / std::sqrt(power)); }
    const Planar& symbols() const { return phases[std::clamp<long>(std::lround(3 * timing), 0, 2)]; }
  };

  void mix_down(Antenna& antenna, bool inverted, double offset) const;
  void find_timing(Antenna& antenna, const PreambleDetection& detection) const;
  float preamble_score(const Antenna& antenna);
  void choose_antennas();
  std::vector<Complex> resample(Antenna& antenna, int start, bool inverted, double offset) const;
  // The first symbol of the N+1 slots, if tap 0 of the preamble's first symbol is at `start`.
  long slots_at(int start) const { return start + end_ - layout_.size() - layout_.body; }
  Matrix received_pilots(const Planar& symbols, int start, float scale, int first, int count) const;
  double resolve_offset(double coarse, const Placement& pilot, std::optional<double> tracked) const;
  Complex residual_dc(const Matrix& received, double radians) const;

  const Layout& layout_;
  int lead_;  // symbols kept ahead of the preamble
  int end_;   // symbols from the preamble's start to the body's end
  Matrix filters_, thirds_;
  ChirpCorrelator correlator_;
  std::vector<Antenna> antennas_;
  std::vector<Antenna*> chosen_;  // for steps 2 and 3
  Planar preamble_, scores_;
};

}  // namespace otfs
