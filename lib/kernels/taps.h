// Time-variant taps from a few coefficients.
#pragma once

#include <complex>

namespace otfs {

// taps[l][i] = sum_p weights[l][p] * exp(j * radians[p] * (start + i)), for i below `length`.
template <class Real>
void path_taps(const std::complex<double>* weights, const double* radians, int count, int paths, long start,
               long length, std::complex<Real>* taps);

// out[t] = sum_l taps[l][t] * stream[t + count - 1 - l]
void convolve(const std::complex<float>* taps, const std::complex<float>* stream, int count, long length,
              std::complex<float>* out);

}  // namespace otfs
