// SPDX-License-Identifier: GPL-3.0-or-later
#include "ep.h"

#include <cmath>
#include <vector>

#include "denoise.h"
#include "posterior.h"

namespace otfs {
namespace {

constexpr int kRetries = 2;
constexpr float kSurprise = 2.f;  // a row this much noisier than expected is denoised again
// Past this precision, a site is at most kSiteGrowth times as precise as the evidence for it.
constexpr float kFreeSitePrecision = 1000.f, kSiteGrowth = 3.f;

struct Totals {
  Vec sure = {}, movement = {}, variance = {};
  float site_variance = 0;
};

}  // namespace

struct EpSweeper::State {
  int M, N, G, L = 0;
  float sure, gain = 1;
  const Alphabet* alphabet = nullptr;
  RowTransform transform;
  BandPosterior posterior;

  LaneArray known, known_in_time;  // by bin, and by slot for the rows that are known as a whole
  LaneArray estimate;              // by bin: extrinsic means
  std::vector<float> spread;       // [m]: their variance
  LaneArray decided;               // by bin: posterior means, or known values
  LaneArray site_means;
  std::vector<Vec> prior;       // [m][g][bit], by bin: LLRs
  std::vector<Vec> open;        // [m][g], by bin: 1 for an unknown symbol
  std::vector<int> open_count;  // [m]: unknown symbols in the row
  std::vector<Vec> in_use;      // [g]
  int unknown = 0, known_rows = 0, first_open = 0, end_open = 0, head_rows = 0, head_heard = 0;
  bool known_changed = true, has_prior = false, swept = false;

  std::vector<CVec> slots, bins, r;
  std::vector<Posterior> symbols;

  State(int M, int N, float sure)
      : M(M),
        N(N),
        G(whole_vectors(N)),
        sure(sure),
        transform(N),
        posterior(M, N),
        known(M, N),
        estimate(M, N),
        spread(M, 1.f),
        decided(M, N),
        open(size_t(M) * G),
        open_count(M),
        slots(G),
        bins(G),
        r(G),
        symbols(G) {
    for (int g = 0; g < G; ++g) in_use.push_back(lanes_in_use(g, N));
  }

  void transform_known(int rows) {
    for (int m = 0; m < rows; ++m) {
      for (int g = 0; g < G; ++g) bins[g] = open_count[m] ? CVec{} : *known.at(g, m);
      transform.inverse(bins.data(), slots.data());
      for (int g = 0; g < G; ++g) *known_in_time.at(g, m) = slots[g];
    }
    known_in_time.wrap_before();
  }

  // Fills the last heard column with the samples, less the echoes of the rows that are known as a whole.
  void subtract_known(const Observation& frame, int rows) {
    if (known_rows && known_changed) {
      known_in_time.resize(M, N, 1, L);
      known_in_time.slot_rings = frame.heard.slot_rings;
      transform_known(M);
      known_changed = false;
    }
    for (int g = 0; g < G; ++g)
      for (int m = 0; m < rows; ++m) {
        CVec *heard = frame.heard.at(g, m), y = *frame.samples.at(g, m);
        for (int l = 0, row = m; known_rows && l <= L; ++l, row = (row ? row : M) - 1)
          if (!open_count[row]) y = sub_product(y, heard[l], *known_in_time.at(g, m - l));
        heard[L + 1] = y;
      }
  }

  void listen(const Observation& frame) {
    const int end = head_rows ? head_heard : end_open;
    gain = frame.gain;
    subtract_known(frame, std::min(end + L, M));
    posterior.start(frame.heard, first_open, end, head_rows > 0);
  }

  Posterior denoise_at(int m, int g, float rho) const {
    if (!has_prior) return denoise(*alphabet, r[g], splat(rho));
    return denoise(*alphabet, r[g], splat(rho), &prior[(size_t(m) * G + g) * alphabet->bits()]);
  }

  // Leaves row m's extrinsic means in `r` and their posteriors in `symbols`, and returns their precision.
  float denoise_row(int m, const Marginal* marginals, float noise) {
    const float old = posterior.precision[m];
    Vec total = {};
    for (int g = 0; g < G; ++g) total += marginals[g].variance * in_use[g];
    float rho = std::max(N / (sum(total) * noise) - old, 1e-4f * old);
    for (int g = 0; g < G; ++g)
      slots[g] = (marginals[g].mean * (rho + old) - *posterior.information.at(g, m)) * (in_use[g] * (1 / rho));
    transform.forward(slots.data(), r.data());
    // Clamping also turns a NaN into a number, should rounding ever ruin an elimination.
    for (int g = 0; g < G; ++g) *estimate.at(g, m) = r[g] = {clamp(r[g].re, 1e6f), clamp(r[g].im, 1e6f)};

    // In a deep fade, a row's error can be far above its expected variance, and sure but wrong decisions
    // would spread. The row's distance from the constellation gives that away.
    for (int attempt = 0;; ++attempt) {
      Vec misfit = {};
      for (int g = 0; g < G; ++g) {
        const Posterior& symbol = symbols[g] = denoise_at(m, g, rho);
        misfit += (norm(r[g] - symbol.mean) + symbol.variance) * open[m * G + g];
      }
      const float seen = sum(misfit) / open_count[m];
      if (attempt == kRetries || seen * rho < kSurprise) break;
      rho = 1 / seen;
    }
    spread[m] = 1 / rho;
    return rho;
  }

  // Sets row m's new site from `r`, their precision and `symbols`. Any `marginals` pass it on to the next row.
  void update_site(int m, float rho, Marginal* marginals, const SweepSettings& settings, Totals& totals) {
    const float noise = settings.noise_var * gain, old = posterior.precision[m];
    Vec total = {};
    for (int g = 0; g < G; ++g) {
      const Vec unknown_here = open[m * G + g];
      CVec& mean = *decided.at(g, m);
      const CVec change = (symbols[g].mean - mean) * unknown_here;
      mean = mean + change;
      total += symbols[g].variance * unknown_here;
      totals.movement += norm(change);
      totals.sure += symbols[g].confidence >= sure ? unknown_here : Vec{};
    }
    totals.variance += total;

    const float ceiling =
        std::min(settings.site_limit / settings.noise_var, std::max(kFreeSitePrecision, kSiteGrowth * rho));
    const float fresh = std::min(std::max(N / std::max(sum(total), 1e-20f) - rho, 1.f), 1 + ceiling);
    // Damping mixes the sites' means and variances, which keeps a sudden certainty from taking over.
    const float share = settings.damping, mixed = share == 1 ? fresh : 1 / (share / fresh + (1 - share) / old);
    for (int g = 0; g < G; ++g) bins[g] = *decided.at(g, m) * (fresh + rho) - r[g] * rho;
    transform.inverse(bins.data(), slots.data());
    const float delta = (mixed - old) * noise;
    for (int g = 0; g < G; ++g) {
      CVec& information = *posterior.information.at(g, m);
      const CVec updated = slots[g] * (share * mixed / fresh) + information * ((1 - share) * mixed / old);
      if (marginals) {
        Marginal& next = marginals[g];
        next.keep = 1.f / max(1.f + delta * next.variance, mixed * noise * next.variance);
        next.shrink = next.keep * delta;
        next.push = ((updated - information) * noise - next.mean * delta) * next.keep;
      }
      information = updated;
    }
    posterior.precision[m] = mixed;
    totals.site_variance += open_count[m] / mixed;
  }

  __attribute__((flatten)) void visit(int m, Marginal* marginals, const SweepSettings& settings, Totals& totals) {
    const float rho = denoise_row(m, marginals, settings.noise_var * gain);
    update_site(m, rho, settings.feedback ? marginals : nullptr, settings, totals);
  }
};

EpSweeper::EpSweeper(int M, int N, float sure) : state_(new State(M, N, sure)) {
  state_->known_rows = M;
  set_known(nullptr, nullptr);
}

EpSweeper::~EpSweeper() = default;

void EpSweeper::set_known(const bool* mask, const std::complex<float>* values) {
  State& s = *state_;
  if (!mask && s.unknown == s.M * s.N) return;
  s.unknown = s.known_rows = s.first_open = s.end_open = 0;
  for (int m = 0; m < s.M; ++m) {
    int& count = s.open_count[m] = 0;
    for (int g = 0; g < s.G; ++g)
      for (int lane = 0; lane < kLanes; ++lane) {
        const int bin = s.transform.bin(g, lane);
        count += s.open[m * s.G + g][lane] = bin < s.N && !(mask && mask[m + bin * s.M]);
      }
    if (!s.unknown) s.first_open = m;
    if (count) s.end_open = m + 1;
    s.unknown += count;
    s.known_rows += !count;
  }
  if (mask) s.known.load(0, values, 1, &s.transform);
  s.known_changed = true;
}

void EpSweeper::update_known(const std::complex<float>* values, int rows) {
  State& s = *state_;
  s.known.load(0, values, 1, &s.transform);
  if (!s.known_changed) s.transform_known(rows);
}

void EpSweeper::set_head(int rows, int heard) {
  state_->head_rows = rows;
  state_->head_heard = heard;
}

void EpSweeper::start(const Observation& frame, const Alphabet& alphabet) {
  const FlushDenormals flush;
  State& s = *state_;
  const int L = frame.heard.width() - 2;
  s.known_changed |= L != s.L;
  s.L = L;
  s.alphabet = &alphabet;
  s.has_prior = s.swept = false;
  if (!s.unknown) return;
  s.listen(frame);
  for (int m = 0; m < s.M; ++m) {
    s.posterior.precision[m] = s.open_count[m] ? 1 : BandPosterior::kKnown;
    for (int g = 0; g < s.G; ++g) {
      *s.posterior.information.at(g, m) = CVec{};
      *s.decided.at(g, m) = s.open_count[m] == s.N ? CVec{} : *s.known.at(g, m) * (1.f - s.open[m * s.G + g]);
    }
  }
}

void EpSweeper::resume(const Observation& frame) {
  const FlushDenormals flush;
  state_->listen(frame);
}

void EpSweeper::take_prior(const float* llr, int first, int rows, const SweepSettings& settings) {
  const FlushDenormals flush;
  State& s = *state_;
  const int bits = s.alphabet->bits();
  s.prior.resize(size_t(s.M) * s.G * bits);
  s.has_prior = true;
  Totals totals;
  for (int m = s.first_open; m < s.end_open; ++m) {
    if (!s.open_count[m]) continue;
    const float rho = s.swept ? 1 / s.spread[m] : 0;
    for (int g = 0; g < s.G; ++g) {
      Vec* prior = &s.prior[(size_t(m) * s.G + g) * bits];
      const float* given[kLanes];
      for (int lane = 0; lane < kLanes; ++lane)
        given[lane] = llr + (long(std::min(s.transform.bin(g, lane), s.N - 1)) * rows + m - first) * bits;
      for (int b = 0; b < bits; ++b) prior[b] = gather([&](int lane) { return given[lane][b]; });
      s.r[g] = s.swept ? *s.estimate.at(g, m) : CVec{};
      s.symbols[g] = s.denoise_at(m, g, rho);
    }
    s.update_site(m, rho, nullptr, settings, totals);
  }
}

int EpSweeper::span() const { return state_->L; }

SweepReport EpSweeper::sweep(const SweepSettings& settings) {
  const FlushDenormals flush;
  State& s = *state_;
  if (!s.unknown || !s.alphabet) return {1, 0, 0, 0};
  s.posterior.prepare(settings.noise_var * s.gain, settings.run_in);
  Totals totals;
  for (int m = s.posterior.first_row(), end = s.head_rows ? s.head_rows : s.end_open; m < end; ++m) {
    Marginal* marginals = s.posterior.advance(m);
    if (s.open_count[m]) s.visit(m, marginals, settings, totals);
  }
  s.swept = true;
  return {sum(totals.sure) / s.unknown, sum(totals.movement) / s.unknown, sum(totals.variance) / s.unknown,
          totals.site_variance / s.unknown};
}

void EpSweeper::read(std::complex<float>* mean, float* variance, float doubt) const {
  const State& s = *state_;
  s.estimate.store(0, mean, &s.transform);
  for (int m = 0; m < s.M; ++m) variance[m] = s.spread[m] * doubt;
  for (int n = 1; n < s.N; ++n) std::copy_n(variance, s.M, variance + size_t(n) * s.M);
}

void EpSweeper::read_sites(std::complex<float>* mean, float* variance) {
  State& s = *state_;
  s.site_means = s.decided;
  for (int m = 0; m < s.M; ++m) {
    const float own = variance[m] = s.open_count[m] ? 1 / s.posterior.precision[m] : 0;
    if (!s.open_count[m]) continue;
    for (int g = 0; g < s.G; ++g) s.slots[g] = *s.posterior.information.at(g, m) * own;
    s.transform.forward(s.slots.data(), s.bins.data());
    for (int g = 0; g < s.G; ++g) *s.site_means.at(g, m) = s.bins[g];
  }
  s.site_means.store(0, mean, &s.transform);
  for (int n = 1; n < s.N; ++n) std::copy_n(variance, s.M, variance + size_t(n) * s.M);
}

}  // namespace otfs
