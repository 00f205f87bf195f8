// SPDX-License-Identifier: GPL-3.0-or-later
#include "distortion_canceller.h"

#include <array>
#include <numeric>

#include "kernels/lanes.h"

namespace otfs {
namespace {

// These are tuned. The thresholds are amplitudes over the RMS level, and moving them by 0.2 changes less than 0.1 dB.
constexpr int kParts = 2;
constexpr float kThresholds[kParts] = {1.2f, 1.7f};
// d must lower E by this many times the noise variance. Noise alone gives 1 on average, and wrong symbols give more.
constexpr float kSignificance = 30;
// Where a detector's rows disagree with the constellation, its soft symbols have large errors, whose peaks look like
// what a limiter removes. They then have more power than the symbols that were sent.
constexpr float kMostSymbolPower = 1.05f;
constexpr float kLoading = 1e-5f;  // for a frame with nothing above a threshold

}  // namespace

struct DistortionCanceller::State {
  const Layout& layout;
  const int M, N, reach, halo;  // reach: of the pulse to each side, in symbols
  RowTransform transform;
  LaneArray sent, distortion, cleaned;
  std::array<LaneArray, 2> shaped, excess;  // u and its part above a threshold, on the symbols and between them
  std::array<LaneArray, kParts> parts;      // b
  std::vector<Complex> on_grid;
  bool found = false;

  explicit State(const Layout& layout)
      : layout(layout),
        M(layout.M),
        N(layout.N),
        reach(int(layout.pulse_halves.size()) / 4),
        halo(std::max(reach, layout.taps - 1)),
        transform(N),
        sent(M, N, 1, halo),
        distortion(sent),
        cleaned(M, N),
        shaped{sent, sent},
        excess{sent, sent},
        on_grid(layout.size()) {
    parts.fill(sent);
  }

  template <class Visit>
  void each(Visit visit) const {
    for (int g = 0; g < sent.groups(); ++g)
      for (int m = 0; m < M; ++m) visit(g, m);
  }

  // to[m] += scale * sum_j p(j + halves / 2) from[m - j], for the pulse p
  void add_filtered(LaneArray& from, int halves, float scale, LaneArray& to) const {
    constexpr int kRows = 4;  // at once, to hide the additions' latency. The last ones may repeat.
    from.wrap_before(), from.wrap_after();
    const float* pulse = &layout.pulse_halves[2 * reach + halves];
    const int first = -reach + (halves < 0), last = reach - (halves > 0);
    for (int g = 0; g < from.groups(); ++g)
      for (int done = 0; done < M; done += kRows) {
        const int m = std::min(done, M - kRows);
        CVec sums[kRows] = {};
        for (int j = first; j <= last; ++j)
#pragma GCC unroll 4
          for (int i = 0; i < kRows; ++i) sums[i] = sums[i] + from.at(g, m - j)[i] * pulse[2 * j];
        for (int i = done - m; i < kRows; ++i) to.at(g, m)[i] = to.at(g, m)[i] + sums[i] * scale;
      }
  }

  void make_part(float threshold, LaneArray& part) {
    part.clear();
    for (int half = 0; half < 2; ++half) {
      each([&](int g, int m) {
        const CVec u = *shaped[half].at(g, m);
        *excess[half].at(g, m) = u * max(1 - threshold / square_root(norm(u)), Vec{});
      });
      add_filtered(excess[half], -half, 0.5f, part);
    }
    Vec along = {}, energy = {};
    each([&](int g, int m) { along += (conj(*sent.at(g, m)) * *part.at(g, m)).re, energy += norm(*sent.at(g, m)); });
    const float gain = sum(along) / sum(energy);
    each([&](int g, int m) { *part.at(g, m) = *part.at(g, m) - *sent.at(g, m) * gain; });
    part.wrap_before();
  }

  // The sums of products of H s, each H b, and y - H s.
  Matrix products(const Observation& frame) const {
    constexpr int kSize = kParts + 2;
    Vec sums[kSize][kSize] = {};
    each([&](int g, int m) {
      CVec columns[kSize] = {};
      const CVec* taps = frame.taps.at(g, m);
      for (int l = 0; l < layout.taps; ++l) {
        columns[0] = add_product(columns[0], taps[l], sent.at(g, m)[-l]);
#pragma GCC unroll 4
        for (int k = 0; k < kParts; ++k) columns[k + 1] = add_product(columns[k + 1], taps[l], parts[k].at(g, m)[-l]);
      }
      columns[kSize - 1] = *frame.samples.at(g, m) - columns[0];
#pragma GCC unroll 4
      for (int i = 0; i < kSize; ++i)
#pragma GCC unroll 4
        for (int j = 0; j <= i; ++j) sums[i][j] += (conj(columns[i]) * columns[j]).re;
    });
    Matrix result(kSize, kSize);
    for (int i = 0; i < kSize; ++i)
      for (int j = 0; j <= i; ++j) result[i][j] = result[j][i] = sum(sums[i][j]) / frame.gain;
    return result;
  }

  // Sets `distortion`, if there is any.
  bool fit(const Observation& frame) {
    const Matrix all = products(frame);
    const float* correlations = all[kParts + 1];
    Matrix gram(kParts + 1, kParts + 1);
    for (int i = 0; i <= kParts; ++i) std::copy_n(all[i], kParts + 1, gram[i]), gram[i][i] += kLoading * layout.size();
    const Matrix inverted = inverse(gram);
    float weights[kParts + 1], explained = 0;
    for (int i = 0; i <= kParts; ++i) {
      weights[i] = std::inner_product(correlations, correlations + kParts + 1, inverted[i], 0.f);
      explained += weights[i] * correlations[i];
    }
    const float by_gain = correlations[0] * correlations[0] / gram[0][0];
    const float noise = (correlations[kParts + 1] - explained) / layout.size();
    if (!(explained - by_gain > kSignificance * noise)) return false;
    distortion.clear();
    for (int k = 0; k < kParts; ++k)
      each([&](int g, int m) { *distortion.at(g, m) = *distortion.at(g, m) + *parts[k].at(g, m) * weights[k + 1]; });
    distortion.wrap_before();
    return true;
  }
};

DistortionCanceller::DistortionCanceller(const Layout& layout) : state_(new State(layout)) {}

DistortionCanceller::~DistortionCanceller() = default;

void DistortionCanceller::reset() { state_->found = false; }

bool DistortionCanceller::found() const { return state_->found; }

void DistortionCanceller::estimate(const Observation& frame, Complex* means) {
  const FlushDenormals flush;
  State& s = *state_;
  s.sent.load(0, means, 1, &s.transform);
  Vec energy = {};
  s.each([&](int g, int m) { energy += norm(*s.sent.at(g, m)); });
  if (!(s.found = sum(energy) < kMostSymbolPower * s.layout.size())) return;
  s.sent.to_time(s.transform);
  for (int half = 0; half < 2; ++half) s.shaped[half].clear(), s.add_filtered(s.sent, half, 1, s.shaped[half]);
  for (int k = 0; k < kParts; ++k) s.make_part(kThresholds[k], s.parts[k]);
  if (!(s.found = s.fit(frame))) return;
  s.sent = s.distortion;
  s.sent.to_grid(s.transform);
  s.sent.store(0, s.on_grid.data(), &s.transform);
  for (int i = 0; i < s.layout.size(); ++i) means[i] += s.on_grid[i];
}

Observation DistortionCanceller::cancel(const Observation& frame) {
  const FlushDenormals flush;
  State& s = *state_;
  if (!s.found) return frame;
  s.each([&](int g, int m) {
    CVec y = *frame.samples.at(g, m);
    for (int l = 0; l < s.layout.taps; ++l) y = sub_product(y, frame.taps.at(g, m)[l], s.distortion.at(g, m)[-l]);
    *s.cleaned.at(g, m) = y;
  });
  return {s.cleaned, frame.taps, frame.gain};
}

}  // namespace otfs
