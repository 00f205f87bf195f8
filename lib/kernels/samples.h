// SPDX-License-Identifier: GPL-3.0-or-later
// Sums over, and noise for, runs of samples.
#pragma once

#include <complex>

namespace otfs {

// The sum of the squares of `count` values. It leaves the range of `Real` as they do.
template <class Real>
double sum_of_squares(const Real* values, long count);

// out += sqrt(powers * variance) * exp(2j*pi*turns), for turns from 0 to 1.
void add_polar_noise(const float* powers, const float* turns, float variance, long count, std::complex<float>* out);

}  // namespace otfs
