// The receiver's work at the sample rate.
#pragma once

#include <complex>
#include <tuple>
#include <vector>

namespace otfs {

// out[f][n] = sum_k filters[f][k] * (x[i] - dc) * exp(-2j*pi*frequency*i), with i = n*step + k.
// `x` has (count-1)*step + length samples.
void downconvert(const std::complex<float>* x, std::complex<float> dc, double frequency, const float* filters,
                 int filter_count, int length, int step, int count, std::complex<float>* out);

// The squared correlation coefficients of x[n : n+length], less its mean, with `chirp` (up) and its conjugate (down).
// `x` has count + length - 1 values, the chirp has unit modulus, and the outputs are `stride` apart.
void match_chirps(const std::complex<float>* x, const std::complex<float>* chirp, int length, int count, int stride,
                  float* up, float* down);

// Each place below `count` where a score in one of the two rows, and the best of the `width` from `gap` later in
// the other, are both above `least`: the two scores, the place and the first one's row.
std::vector<std::tuple<float, float, int, int>> pair_peaks(const float* scores, long row_length, int count, int gap,
                                                           int width, float least);

// For each frequency: the sum over `delays` of abs(first) * abs(second), the correlations of x, turned back by
// that frequency, with the two halves of `preamble`. `x` has delays + length - 1 values.
void match_offsets(const std::complex<float>* x, const std::complex<float>* preamble, int length, int delays,
                   const double* frequencies, int count, float* scores);

}  // namespace otfs
