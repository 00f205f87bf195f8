// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

namespace otfs {

// One step of inverse iteration on a Hermitian band matrix, for each of `count` shifts.
// `band[i*(width+1) + k]` is A[i, i-k]. Column j of `vectors`, (size, count), gets the solution of
// (A - shifts[j]) v = b_j at unit length, for a fixed pseudo-random b_j.
void inverse_iteration(const std::complex<double>* band, int size, int width, const double* shifts, int count,
                       std::complex<float>* vectors);

}  // namespace otfs
