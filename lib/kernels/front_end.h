// The receiver's work at the sample rate.
#pragma once

#include <complex>

namespace otfs {

// out[f][n] = sum_k filters[f][k] * (x[i] - dc) * exp(-2j*pi*frequency*i), with i = n*step + k.
// `x` has (count-1)*step + length samples.
void downconvert(const std::complex<float>* x, std::complex<float> dc, double frequency, const float* filters,
                 int filter_count, int length, int step, int count, std::complex<float>* out);

// The squared correlation coefficients of x[n : n+length], less its mean, with `chirp` (up) and its conjugate (down).
// `x` has count + length - 1 values, the chirp has unit modulus, and the outputs are `stride` apart.
void match_chirps(const std::complex<float>* x, const std::complex<float>* chirp, int length, int count, int stride,
                  float* up, float* down);

}  // namespace otfs
