#include "pilot.h"

#include <algorithm>
#include <vector>

#include "simd.h"

namespace otfs {
namespace {

using Complex = std::complex<float>;

// The library's product checks for infinities, which keeps loops from vectorising.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

Complex heard(const Slots& slots, int n, int i) {
  return times(slots.samples[long(n + 1) * slots.length - slots.taps + i], slots.unturn[n]);
}

}  // namespace

Complex sound(const Slots& slots, const Complex* unmix, Complex* looks, float* strength) {
  const int taps = slots.taps;
  Complex turn = 0;
  std::fill_n(strength, taps, 0.f);
  for (int n = 0; n < slots.count; ++n) {
    Complex* __restrict look = looks + n * taps;
    std::fill_n(look, taps, 0.f);
    for (int i = 0; i < taps; ++i) {
      const Complex sample = heard(slots, n, i);
      for (int l = 0; l < taps; ++l) look[l] += times(sample, unmix[i * taps + l]);
    }
    for (int l = 0; l < taps; ++l) {
      strength[l] += std::norm(look[l]);
      if (n) turn += times(look[l], std::conj(look[l - taps]));
    }
  }
  return turn;
}

ToneFit fit_tone(const Slots& slots, const float* quiet, int rows, double radians) {
  // The tone is one value for each slot times one for each tap, so it rides along as a last column.
  const int taps = slots.taps, width = taps + 1;
  std::vector<Complex> values(slots.count * width), projected(width), across(taps);
  std::complex<double> phase = std::polar(1.0, radians * (slots.length - taps));
  const std::complex<double> step = std::polar(1.0, radians), turn = std::polar(1.0, radians * slots.length);
  for (int i = 0; i < taps; ++i, phase *= step) across[i] = Complex(phase);
  phase = 1;
  for (int n = 0; n < slots.count; ++n, phase *= turn) {
    for (int i = 0; i < taps; ++i) values[n * width + i] = heard(slots, n, i);
    values[n * width + taps] = times(Complex(phase), slots.unturn[n]);
  }
  ToneFit fit = {};
  for (int row = 0; row < rows; ++row) {
    std::fill(projected.begin(), projected.end(), 0.f);
    for (int n = 0; n < slots.count; ++n)
      for (int i = 0; i < width; ++i) projected[i] += values[n * width + i] * quiet[row * slots.count + n];
    fit.tone_energy += taps * std::norm(projected[taps]);
    for (int i = 0; i < taps; ++i) {
      fit.overlap += times(projected[i], std::conj(times(projected[taps], across[i])));
      fit.energy += std::norm(projected[i]);
    }
  }
  return fit;
}

void subtract_tone(Complex* x, long count, double radians, Complex amplitude) {
  constexpr int kRun = 32;
  Complex run[kRun];
  const std::complex<double> step = std::polar(1.0, radians);
  std::complex<double> turn = 1, phase = amplitude;
  for (int i = 0; i < kRun; ++i, turn *= step) run[i] = Complex(turn);
  for (long at = 0; at < count; at += kRun, phase *= turn)
    for (int i = 0; i < std::min<long>(kRun, count - at); ++i) x[at + i] -= times(Complex(phase), run[i]);
}

void gaussian_costs(const Complex* looks, int slots, int taps, const float* sequences, const float* powers, int columns,
                    const float* strengths, float noise, float* cost) {
  const FlushDenormals flush;
  for (int k = 0; k < columns; k += kLanes) {
    Vec total = {};
    for (int l = 0; l < taps; ++l) {
      CVec projection = {};
      for (int n = 0; n < slots; ++n) {
        const Complex look = looks[n * taps + l];
        projection =
            projection + CVec{splat(look.real()), splat(look.imag())} * load(sequences + long(n) * columns + k);
      }
      const Vec variance = load(powers + k) * strengths[l] + noise;
      total += log_positive(variance) + norm(projection) / variance;
    }
    store(cost + k, total);
  }
}

}  // namespace otfs
