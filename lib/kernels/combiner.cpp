// SPDX-License-Identifier: GPL-3.0-or-later
#include "combiner.h"

#include <cmath>
#include <stdexcept>

#include "band.h"
#include "lanes.h"

namespace otfs {
namespace {

constexpr double kNegligibleSnr = 3.16e-3;  // of the best antenna's. Such an antenna would add 0.014 dB.
constexpr double kMaxSnr = 1e12;            // stands for no noise
constexpr float kMinGain = 1e-30f;          // below it, the taps' products underflow
// The loading acts as a prior of 100 times the symbols' power. Single precision sets its lower limit.
constexpr float kLoading = 0.01f, kMinLoading = 1e-6f, kMaxLoading = 1e-4f;
// A row has settled when its squared change is below this fraction of the noise variance, which is tuned. Rounding
// errors set the lower limit.
constexpr float kTolerance = 1e-3f, kMinTolerance = 1e-9f, kMaxTolerance = 1e-4f;
constexpr int kMaxRunIn = 8192;  // rows

double snr_of(const AntennaObservation& antenna) {
  const float gain = antenna.frame.gain;
  if (!(gain >= kMinGain && std::isfinite(gain) && antenna.noise_var >= 0)) return 0;
  return gain / std::max<double>(antenna.noise_var, gain / kMaxSnr);
}

bool same_shape(const LaneArray& a, const LaneArray& b) {
  return a.rows() == b.rows() && a.slots() == b.slots() && a.width() == b.width() && a.cyclic_slots == b.cyclic_slots;
}

}  // namespace

struct Combiner::State {
  struct Branch {
    LaneArray* taps;
    LaneArray samples;  // a copy, for its halo
    float weight;
  };
  std::vector<Branch> branches;  // the first `used` belong to this frame
  int used = 0, M = 0, N = 0, G = 0, L = 0;
  bool cyclic_slots = false;
  BandSteps steps = {};
  LaneArray ldl_rows, samples, taps;
  std::vector<CVec> row, first_rows;  // the second has one group's LDL rows in the first pass, to stay in the cache

  void shape(LaneArray& rows, int width) const {
    rows.resize(M, N, width, L);
    rows.cyclic_slots = cyclic_slots;
  }

  void start(const LaneArray& like, size_t antennas) {
    M = like.rows(), N = like.slots(), G = like.groups(), L = like.width() - 1, cyclic_slots = like.cyclic_slots;
    steps = band_steps(L);
    shape(ldl_rows, L + 2), shape(taps, L + 1);
    samples.resize(M, N);
    row.resize(L + 2), first_rows.resize(size_t(M + L) * (L + 2));
    if (branches.size() < antennas) branches.resize(antennas);
    for (Branch& branch : branches) shape(branch.samples, 1);
    used = 0;
  }

  void add(const Observation& frame, float weight) {
    Branch& branch = branches[used++];
    branch.taps = &frame.taps, branch.weight = weight;
    for (int g = 0; g < G; ++g) std::copy_n(frame.samples.at(g, 0), M, branch.samples.at(g, 0));
    branch.samples.wrap_after(), frame.taps.wrap_after();
  }

  // Sums the antennas' Gram rows in `total`, and eliminates in place.
  void eliminate(int g, int m, float loading, CVec* total) {
    CVec* own = row.data();
    for (int a = 0; a < used; ++a) {
      steps.gram(L, branches[a].taps->at(g, m), branches[a].samples.at(g, m), own);
      const float weight = branches[a].weight;
      for (int i = 0, width = L + 2; i < width; ++i) total[i] = a ? total[i] + own[i] * weight : own[i] * weight;
    }
    const CVec matched = total[L + 1];
    steps.eliminate(L, total, 1, matched, loading, CVec{}, total);
  }

  // Turns an LDL row into the taps and the sample of the equivalent channel, and returns their squared change.
  template <bool Compare>
  Vec write_row(int g, int m, const CVec* from, Vec in_use) {
    const Vec scale = square_root(from[0].re) * in_use;
    Vec change = {};
    const auto write = [&](CVec& to, CVec value) {
      if (Compare) change += norm(value - to);
      to = value;
    };
    CVec* to = taps.at(g, m);
    write(to[0], {scale, Vec{}});
    for (int l = 1, last = L; l <= last; ++l) write(to[l], from[l] * scale);
    write(*samples.at(g, m), from[L + 1] * scale);
    return change;
  }

  void first_pass(float loading) {
    std::fill(first_rows.begin() + size_t(M) * (L + 2), first_rows.end(), CVec{});
    for (int g = 0; g < G; ++g) {
      const Vec in_use = lanes_in_use(g, N);
      for (int m = M - 1; m >= 0; --m) {
        CVec* ldl_row = &first_rows[size_t(m) * (L + 2)];
        eliminate(g, m, loading, ldl_row);
        write_row<false>(g, m, ldl_row, in_use);
      }
      std::copy_n(first_rows.begin(), L * (L + 2), ldl_rows.at(g, 0));
    }
  }

  void settle(float loading, float tolerance) {
    for (int rows = 0, settled = 0; settled < L && rows < kMaxRunIn; ++rows) {
      const int m = M - 1 - rows % M;
      if (m == M - 1)
        for (int k = L - 1; k >= 0; --k) ldl_rows.carry(M + k, k, true);
      Vec change = {};
      for (int g = 0; g < G; ++g) {
        eliminate(g, m, loading, ldl_rows.at(g, m));
        change = max(write_row<true>(g, m, ldl_rows.at(g, m), g < G - 1 ? splat(1.f) : lanes_in_use(g, N)), change);
      }
      settled = largest(change) > tolerance ? 0 : settled + 1;
    }
  }
};

Combiner::Combiner() : state_(new State) {}

Combiner::~Combiner() = default;

AntennaObservation Combiner::combine(const std::vector<AntennaObservation>& antennas) {
  if (antennas.empty()) throw std::invalid_argument("there must be an antenna");
  const AntennaObservation* best = &antennas[0];
  for (const AntennaObservation& antenna : antennas) {
    if (!same_shape(antenna.frame.taps, best->frame.taps)) throw std::invalid_argument("the antennas' shapes differ");
    if (snr_of(antenna) > snr_of(*best)) best = &antenna;
  }
  const auto counts = [&](const AntennaObservation& antenna) {
    return snr_of(antenna) > kNegligibleSnr * snr_of(*best);
  };
  if (std::count_if(antennas.begin(), antennas.end(), counts) < 2) return *best;

  const FlushDenormals flush;
  State& s = *state_;
  s.start(best->frame.taps, antennas.size());
  double snr = 0;
  for (const AntennaObservation& antenna : antennas) snr += counts(antenna) ? snr_of(antenna) : 0;
  for (const AntennaObservation& antenna : antennas)
    if (counts(antenna)) s.add(antenna.frame, float(snr_of(antenna) / snr / antenna.frame.gain));
  const float noise_var = float(std::min(1 / snr, 1e30));
  const float loading = std::clamp(kLoading * noise_var, kMinLoading, kMaxLoading);
  s.first_pass(loading);
  s.settle(loading, std::clamp(kTolerance * noise_var, kMinTolerance, kMaxTolerance));
  return {{s.samples, s.taps, 1}, noise_var};
}

}  // namespace otfs
