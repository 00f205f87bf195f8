#include "taps.h"

#include <algorithm>
#include <vector>

#include "simd.h"

namespace otfs {
namespace {

constexpr int kRun = 32;       // samples that share one table of phases
constexpr int kRestart = 128;  // runs after which the phase is set exactly again

}  // namespace

template <class Real>
void path_taps(const std::complex<double>* weights, const double* radians, int count, int paths, long start,
               long length, std::complex<Real>* taps) {
  std::vector<std::complex<double>> table(size_t(paths) * kRun), rotated(table.size()), phase(paths), turn(paths);
  for (int p = 0; p < paths; ++p) {
    const std::complex<double> step = std::polar(1.0, radians[p]);
    std::complex<double> value = 1;
    for (int i = 0; i < kRun; ++i, value *= step) {
      table[p * kRun + i] = value;
      rotated[p * kRun + i] = {-value.imag(), value.real()};
    }
    turn[p] = std::polar(1.0, radians[p] * kRun);
  }
  for (long at = 0; at < length; at += kRun) {
    for (int p = 0; p < paths; ++p)
      phase[p] = at % (kRun * kRestart) ? phase[p] * turn[p] : std::polar(1.0, radians[p] * double(start + at));
    for (int l = 0; l < count; ++l) {
      double run[2 * kRun] = {};
      for (int p = 0; p < paths; ++p) {
        if (weights[l * paths + p] == 0.0) continue;
        const std::complex<double> factor = weights[l * paths + p] * phase[p];
        const double* plain = reinterpret_cast<const double*>(&table[p * kRun]);
        const double* times_j = reinterpret_cast<const double*>(&rotated[p * kRun]);
        for (int i = 0; i < 2 * kRun; ++i) run[i] += factor.real() * plain[i] + factor.imag() * times_j[i];
      }
      std::copy_n(run, 2 * std::min<long>(kRun, length - at), reinterpret_cast<Real*>(taps + l * length + at));
    }
  }
}

template void path_taps(const std::complex<double>*, const double*, int, int, long, long, std::complex<float>*);
template void path_taps(const std::complex<double>*, const double*, int, int, long, long, std::complex<double>*);

void convolve(const std::complex<float>* taps, const std::complex<float>* stream, int count, long length,
              std::complex<float>* out) {
  const FlushDenormals flush;
  std::fill_n(out, length, 0.f);
  float* __restrict to = reinterpret_cast<float*>(out);
  for (int l = 0; l < count; ++l) {
    const float* __restrict h = reinterpret_cast<const float*>(taps + l * length);
    const float* __restrict x = reinterpret_cast<const float*>(stream + count - 1 - l);
    for (long i = 0; i < 2 * length; i += 2) {
      to[i] += h[i] * x[i] - h[i + 1] * x[i + 1];
      to[i + 1] += h[i] * x[i + 1] + h[i + 1] * x[i];
    }
  }
}

}  // namespace otfs
