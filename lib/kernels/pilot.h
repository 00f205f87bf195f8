// The receiver's work on the pilot. Each is small, but would take a dozen NumPy calls in every frame.
#pragma once

#include <complex>

namespace otfs {

// A frame as (count, length) samples. The last `taps` of slot n, times unturn[n], hear only the pilot.
struct Slots {
  const std::complex<float>* samples;
  int count, length, taps;
  const std::complex<float>* unturn;
};

// looks = those samples times `unmix`, (taps, taps). strength[l] is the energy of column l of the looks.
// Returns the sum of looks[n+1][l] * conj(looks[n][l]).
std::complex<float> sound(const Slots& slots, const std::complex<float>* unmix, std::complex<float>* looks,
                          float* strength);

struct ToneFit {
  std::complex<float> overlap;
  float tone_energy, energy;
};

// The inner products of those samples and of the tone exp(j*radians*t), both projected across the slots
// on the `rows` rows of `quiet`.
ToneFit fit_tone(const Slots& slots, const float* quiet, int rows, double radians);

// x[t] -= amplitude * exp(j*radians*t)
void subtract_tone(std::complex<float>* x, long count, double radians, std::complex<float> amplitude);

// cost[k] = sum_l log(v) + abs(sum_n sequences[n][k] * looks[n][l])**2 / v, with v = powers[k]*strengths[l] + noise.
// `columns` is a multiple of 16.
void gaussian_costs(const std::complex<float>* looks, int slots, int taps, const float* sequences, const float* powers,
                    int columns, const float* strengths, float noise, float* cost);

}  // namespace otfs
