#include "ep.h"

#include <algorithm>
#include <type_traits>
#include <vector>

#include "band.h"
#include "denoise.h"
#include "row_transform.h"
#include "transpose.h"

namespace otfs {
namespace {

constexpr float kKnownPrecision = 1e6f;  // of a known row's site, relative to the channel's gain
constexpr int kUnrolledSpans = 16;
constexpr int kRetries = 2;
constexpr float kSurprise = 2.f;  // a row this much noisier than expected is denoised again
// Past this precision, a site is at most kSiteGrowth times as precise as the evidence for it.
constexpr float kFreeSitePrecision = 1000.f, kSiteGrowth = 3.f;

// Calls `run` with the span as a compile-time constant, where it is small.
template <int Fixed = 1, class Run>
void with_span(int span, Run run) {
  if constexpr (Fixed > kUnrolledSpans) {
    run(span);
  } else if (span == Fixed) {
    run(std::integral_constant<int, Fixed>{});
  } else {
    with_span<Fixed + 1>(span, run);
  }
}

}  // namespace

// Precisions are kept multiplied by the noise variance, so that observations have the weight 1.
// Arrays indexed [g][m] hold vector g of row m: the slots from g*kLanes.
struct EpSweeper::State {
  int M, N, G, L = 0;
  std::vector<std::complex<float>> points;
  Alphabet alphabet;
  float sure;
  RowTransform transform;

  std::vector<CVec> observed;                         // [g][m]: the L+1 taps, then y
  std::vector<CVec> laws;                             // [g][m]: from the backward elimination
  std::vector<float> precision;                       // [m]: the sites
  std::vector<CVec> information;                      // [m][g]
  std::vector<CVec> estimate;                         // [m][g], by bin: extrinsic means
  std::vector<float> spread;                          // [m]: their variance
  std::vector<CVec> decided;                          // [m][g], by bin: posterior means, or known values
  std::vector<Vec> open;                              // [m][g], by bin: 1 for an unknown symbol
  std::vector<int> open_count;                        // [m]: unknown symbols in the row
  std::vector<Vec> in_use;                            // [g]: 1 for a slot, 0 for padding
  std::vector<CVec> from_past, from_future, windows;  // [g]: messages at the slot's two ends
  std::vector<CVec> halo;                             // [i][g]: the information of the i+1st sample before each slot
  std::vector<CVec> cross, column, spare_law, slots, bins;
  std::vector<Marginal> marginals;
  std::vector<Posterior> symbols;
  std::vector<float> line;
  int unknown = 0, open_rows = 0;  // rows from `open_rows` on are known

  int row_before(int distance) const { return ((-distance) % M + M) % M; }
  float site(int m, float noise) const { return open_count[m] ? precision[m] * noise : kKnownPrecision; }
  float weight(int m, float noise) const { return open_count[m] ? noise : kKnownPrecision; }

  // Moves G vectors, `stride` apart, round the ring: slot n gets the value of slot n + offset.
  void rotate(CVec* values, int stride, int offset) {
    if (offset < -N) offset %= N;
    if (offset < 0) offset += N;
    for (Vec CVec::* part : {&CVec::re, &CVec::im}) {
      for (int copy : {0, N})
        for (int g = 0; g < G; ++g) store(&line[copy + g * kLanes], values[g * stride].*part);
      for (int g = 0; g < G; ++g) values[g * stride].*part = otfs::load(&line[offset + g * kLanes]) * in_use[g];
    }
  }

  void pass_on(std::vector<CVec>& messages, int offset) {
    for (int i = 0, size = gaussian_size(L); i < size; ++i) rotate(&messages[i], size, offset);
  }

  // One row of a delay-Doppler frame, in the transform's order of bins.
  void gather(const std::complex<float>* frame, int m, float scale, CVec* to) const {
    for (int g = 0; g < G; ++g)
      for (int lane = 0; lane < kLanes; ++lane) {
        const int bin = transform.bin(g, lane);
        const std::complex<float> value = bin < N ? frame[m + bin * M] * scale : 0.f;
        to[g].re[lane] = value.real();
        to[g].im[lane] = value.imag();
      }
  }

  template <class Span>
  void eliminate_backward(Span span, int rows, float noise) {
    for (int g = 0; g < G; ++g)
      for (int m = rows - 1; m >= 0; --m) {
        const size_t at = (size_t(g) * M + m) * (L + 2);
        step(span, &observed[at], 1, observed[at + L + 1], site(m, noise), information[m * G + g] * weight(m, noise),
             &from_future[g * gaussian_size(L)], &laws[at]);
      }
  }

  template <class Span>
  void eliminate_forward(Span span, int rows, float noise) {
    for (int g = 0; g < G; ++g)
      for (int m = M - rows; m < M; ++m) {
        const size_t at = (size_t(g) * M + m) * (L + 2);
        const int oldest = m < L ? row_before(L - m) : m - L;
        const CVec value = m < L ? halo[(L - m - 1) * G + g] : information[oldest * G + g];
        step(span, &observed[at + L], -1, observed[at + L + 1], site(oldest, noise), value * weight(oldest, noise),
             &from_past[g * gaussian_size(L)], spare_law.data());
      }
  }

  // Out of line, so that both directions share one unrolled copy.
  template <class Span>
  __attribute__((noinline)) void step(Span span, const CVec* h, int stride, const CVec& y, float site_precision,
                                      const CVec& site_information, CVec* message, CVec* law) {
    eliminate(span, h, stride, y, site_precision, site_information, message, law, column.data());
  }

  // Leaves each row's law in `laws`, and the posterior of the L samples before each slot in `windows`.
  void prepare_walk(int run_in, float noise) {
    for (int i = 0; i < L; ++i) {
      std::copy_n(&information[row_before(i + 1) * G], G, &halo[i * G]);
      rotate(&halo[i * G], 1, -(i / M + 1));
    }
    for (auto* messages : {&from_past, &from_future}) messages->assign(size_t(G) * gaussian_size(L) + 1, CVec{});
    with_span(L, [&](auto span) {
      // Both run-ins start from no information, so a short one is cautious, never overconfident.
      for (int left = run_in; left > 0;) {
        const int rows = (left - 1) % M + 1;
        eliminate_forward(span, rows, noise);
        pass_on(from_past, -1);
        eliminate_backward(span, rows, noise);
        pass_on(from_future, 1);
        left -= rows;
      }
      eliminate_backward(span, std::min(M, open_rows + L), noise);
    });

    const int size = gaussian_size(L);
    std::vector<float> least(L);
    for (int i = 0; i < L; ++i) least[i] = site(row_before(i + 1), noise);
    for (int g = 0; g < G && L; ++g) {
      const CVec *past = &from_past[g * size], *future = &from_future[g * size];
      CVec* window = &windows[g * size];
      for (int i = 0; i < L; ++i) {  // the forward message lists the same samples in the other order
        for (int j = 0; j <= i; ++j)
          window[triangle(i) + j] = future[triangle(i) + j] + conj(past[triangle(L - 1 - j) + L - 1 - i]);
        window[triangle(i) + i].re += least[i];
        window[triangle(L) + i] = future[triangle(L) + i] + past[triangle(L) + L - 1 - i] +
                                  halo[i * G + g] * weight(row_before(i + 1), noise);
      }
      invert(L, least.data(), window, column.data());
    }
  }

  struct Totals {
    Vec sure = {}, movement = {}, variance = {};
    float site_variance = 0;
  };

  // Denoises row m from `marginals` and sets its new site. `slots` gets the change of its information.
  void update_site(int m, const SweepSettings& settings, Totals& totals) {
    const float noise = settings.noise_var, old = precision[m];
    CVec* info = &information[m * G];
    Vec total = {};
    for (int g = 0; g < G; ++g) total += marginals[g].variance * in_use[g];
    const float posterior = N / (sum(total) * noise);
    float rho = std::max(posterior - old, 1e-4f * old);
    for (int g = 0; g < G; ++g) slots[g] = (marginals[g].mean * (rho + old) - info[g]) * (in_use[g] / rho);
    CVec* r = &estimate[m * G];
    transform.forward(slots.data(), r);
    // Clamping also turns a NaN into a number, should rounding ever ruin an elimination.
    const Vec limit = splat(1e6f);
    for (int g = 0; g < G; ++g) r[g] = {min(max(r[g].re, -limit), limit), min(max(r[g].im, -limit), limit)};

    // In a deep fade, a row's error can be far above its expected variance, and sure but wrong decisions
    // would spread. The row's distance from the constellation gives that away.
    for (int attempt = 0;; ++attempt) {
      Vec misfit = {};
      for (int g = 0; g < G; ++g) {
        const Posterior& symbol = symbols[g] = denoise(alphabet, r[g], splat(rho));
        misfit += (norm(r[g] - symbol.mean) + symbol.variance) * open[m * G + g];
      }
      const float seen = sum(misfit) / open_count[m];
      if (attempt == kRetries || seen * rho < kSurprise) break;
      rho = 1 / seen;
    }
    spread[m] = 1 / rho;

    total = Vec{};
    for (int g = 0; g < G; ++g) {
      const Vec unknown_here = open[m * G + g];
      CVec& mean = decided[m * G + g];
      const CVec change = (symbols[g].mean - mean) * unknown_here;
      mean = mean + change;
      total += symbols[g].variance * unknown_here;
      totals.movement += norm(change);
      totals.sure += symbols[g].confidence >= sure ? unknown_here : Vec{};
    }
    totals.variance += total;

    const float ceiling = std::min(settings.site_limit / noise, std::max(kFreeSitePrecision, kSiteGrowth * rho));
    const float fresh = std::min(std::max(N / std::max(sum(total), 1e-20f) - rho, 1.f), 1 + ceiling);
    // Damping mixes the sites' means and variances, which keeps a sudden certainty from taking over.
    const float share = settings.damping, mixed = 1 / (share / fresh + (1 - share) / old);
    for (int g = 0; g < G; ++g) bins[g] = decided[m * G + g] * (fresh + rho) - r[g] * rho;
    transform.inverse(bins.data(), slots.data());
    for (int g = 0; g < G; ++g) {
      const CVec updated = slots[g] * (share * mixed / fresh) + info[g] * ((1 - share) * mixed / old);
      slots[g] = updated - info[g];
      info[g] = updated;
    }
    precision[m] = mixed;
    totals.site_variance += open_count[m] / mixed;
  }

  template <class Span>
  void walk(Span span, const SweepSettings& settings, Totals& totals) {
    const int size = gaussian_size(L);
    const float noise = settings.noise_var;
    for (int m = 0; m < open_rows; ++m) {
      for (int g = 0; g < G; ++g)
        marginals[g] =
            predict(span, &laws[(size_t(g) * M + m) * (L + 2)], windows.data() + g * size, cross.data() + g * L);
      const float old = precision[m];
      if (open_count[m]) update_site(m, settings, totals);
      const bool feed = settings.feedback && open_count[m];
      const float delta = (precision[m] - old) * noise;
      for (int g = 0; g < G; ++g) {
        const Marginal& next = marginals[g];
        Vec keep = splat(1.f), shrink = {};
        CVec push = {};
        if (feed) {
          keep = 1.f / max(1.f + delta * next.variance, precision[m] * noise * next.variance);
          shrink = keep * delta;
          push = (slots[g] * noise - next.mean * delta) * keep;
        }
        advance(span, next, cross.data() + g * L, push, shrink, keep, windows.data() + g * size);
      }
    }
  }

  void load_known(const bool* mask, const std::complex<float>* known) {
    unknown = open_rows = 0;
    for (int m = 0; m < M; ++m) {
      int count = 0;
      for (int g = 0; g < G; ++g) {
        if (!mask) {
          open[m * G + g] = in_use[g];
          continue;
        }
        for (int lane = 0; lane < kLanes; ++lane) {
          const int bin = transform.bin(g, lane);
          count += open[m * G + g][lane] = bin < N && !mask[m + bin * M];
        }
      }
      if (!mask) count = N;
      unknown += count;
      open_count[m] = count;
      if (count) open_rows = m + 1;
      if (count < N) gather(known, m, 1.f, &decided[m * G]);
      if (count) continue;
      std::copy_n(&decided[m * G], G, bins.data());
      transform.inverse(bins.data(), &information[m * G]);
    }
  }
};

EpSweeper::EpSweeper(int M, int N, const Alphabet& alphabet, float sure) : state_(new State) {
  State& s = *state_;
  s.M = M;
  s.N = N;
  s.G = (N + kLanes - 1) / kLanes;
  s.points.assign(alphabet.points, alphabet.points + alphabet.size);
  s.alphabet = {s.points.data(), alphabet.size, alphabet.levels};
  s.sure = sure;
  s.transform.resize(N);
  s.in_use.assign(s.G, Vec{});
  for (int n = 0; n < N; ++n) s.in_use[n / kLanes][n % kLanes] = 1;
  s.line.resize(N + s.G * kLanes);
  s.slots.resize(s.G);
  s.bins.resize(s.G);
  s.marginals.resize(s.G);
  s.open_count.resize(M);
  s.symbols.resize(s.G);
  s.open.resize(size_t(M) * s.G);
  s.estimate.resize(size_t(M) * s.G);
  s.spread.resize(M);
}

EpSweeper::~EpSweeper() = default;

template <class Real>
void EpSweeper::load(const std::complex<float>* y, const std::complex<Real>* taps, int tap_count, float scale,
                     const bool* mask, const std::complex<float>* known) {
  const FlushDenormals flush;
  State& s = *state_;
  const int M = s.M, N = s.N, G = s.G, L = s.L = tap_count - 1;
  const size_t rows = size_t(M) * G;
  s.observed.resize(rows * (L + 2));
  s.laws.resize(rows * (L + 2));
  s.precision.assign(M, 1.f);
  s.information.assign(rows, CVec{});
  s.decided.assign(rows, CVec{});
  s.windows.resize(size_t(G) * gaussian_size(L));
  for (auto* buffer : {&s.halo, &s.cross, &s.column, &s.spare_law}) buffer->resize(size_t(G) * (L + 2));

  for (int g = 0; g < G; ++g)
    for (int l = 0; l <= L; ++l)
      transpose_rows(taps + (size_t(l) * N + g * kLanes) * M, M, std::min(kLanes, N - g * kLanes), scale,
                     &s.observed[size_t(g) * M * (L + 2) + l], L + 2);
  for (int m = 0; m < M; ++m) {
    s.gather(y, m, scale, s.bins.data());
    s.transform.inverse(s.bins.data(), s.slots.data());
    for (int g = 0; g < G; ++g) s.observed[(size_t(g) * M + m) * (L + 2) + L + 1] = s.slots[g];
  }
  s.load_known(mask, known);
}

template void EpSweeper::load(const std::complex<float>*, const std::complex<float>*, int, float, const bool*,
                              const std::complex<float>*);
template void EpSweeper::load(const std::complex<float>*, const std::complex<double>*, int, float, const bool*,
                              const std::complex<float>*);

SweepReport EpSweeper::sweep(const SweepSettings& settings) {
  const FlushDenormals flush;
  State& s = *state_;
  if (!s.unknown) return {1, 0, 0, 0};
  const bool ring_is_cut = s.open_rows + s.L <= s.M;  // by L known rows at the end of each slot
  s.prepare_walk(ring_is_cut ? 0 : settings.run_in, settings.noise_var);
  State::Totals totals;
  with_span(s.L, [&](auto span) { s.walk(span, settings, totals); });
  return {sum(totals.sure) / s.unknown, sum(totals.movement) / s.unknown, sum(totals.variance) / s.unknown,
          totals.site_variance / s.unknown};
}

void EpSweeper::read(std::complex<float>* mean, float* variance) const {
  const State& s = *state_;
  for (int g = 0; g < s.G; ++g)
    for (int lane = 0; lane < kLanes; ++lane) {
      const int bin = s.transform.bin(g, lane);
      if (bin >= s.N) continue;
      for (int m = 0; m < s.M; ++m)
        mean[m + bin * s.M] = {s.estimate[m * s.G + g].re[lane], s.estimate[m * s.G + g].im[lane]};
      std::copy_n(s.spread.data(), s.M, variance + bin * s.M);
    }
}

}  // namespace otfs
