#include "front_end.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "simd.h"

namespace otfs {
namespace {

constexpr int kUnroll = 4;    // vectors in flight, to hide the latency of the additions
constexpr int kRestart = 64;  // vectors after which the oscillator is set exactly again

CVec oscillator(double frequency, double first, int step) {
  CVec phasors;
  std::complex<double> phasor = std::polar(1.0, -2 * M_PI * frequency * first);
  const std::complex<double> turn = std::polar(1.0, -2 * M_PI * frequency * step);
  for (int lane = 0; lane < kLanes; ++lane, phasor *= turn) {
    phasors.re[lane] = float(phasor.real());
    phasors.im[lane] = float(phasor.imag());
  }
  return phasors;
}

}  // namespace

void downconvert(const std::complex<float>* x, std::complex<float> dc, double frequency, const float* filters,
                 int filter_count, int length, int step, int count, std::complex<float>* out) {
  const FlushDenormals flush;
  // Sample i goes to plane i % step, so that outputs in neighbouring lanes read neighbouring values.
  const long total = long(count - 1) * step + length;
  const long plane = (count + length / step) / kLanes * kLanes + (kUnroll + 2) * kLanes;
  std::vector<float> re(plane * step), im(plane * step);
  const std::complex<float> turn(std::polar(1.0, -2 * M_PI * frequency * step * kLanes));
  for (int phase = 0; phase < step; ++phase) {
    float *to_re = &re[phase * plane], *to_im = &im[phase * plane];
    long filled = 0;
    for (long i = phase; i < total; i += step, ++filled) {
      to_re[filled] = x[i].real() - dc.real();
      to_im[filled] = x[i].imag() - dc.imag();
    }
    CVec phasors = {};
    for (long n = 0; n < filled && frequency != 0; n += kLanes) {
      if (n % (kRestart * kLanes) == 0) phasors = oscillator(frequency, double(n) * step + phase, step);
      const CVec value = CVec{load(to_re + n), load(to_im + n)} * phasors;
      store(to_re + n, value.re);
      store(to_im + n, value.im);
      phasors = phasors * CVec{splat(turn.real()), splat(turn.imag())};
    }
  }

  std::vector<long> offsets(length);
  for (int k = 0; k < length; ++k) offsets[k] = k % step * plane + k / step;
  for (int f = 0; f < filter_count; ++f)
    for (int n = 0; n < count; n += kUnroll * kLanes) {
      CVec sums[kUnroll] = {};
      for (int k = 0; k < length; ++k)
#pragma GCC unroll 4
        for (int u = 0; u < kUnroll; ++u) {
          const long at = offsets[k] + n + u * kLanes;
          sums[u] = sums[u] + CVec{load(&re[at]), load(&im[at])} * filters[f * length + k];
        }
      float flat_re[kUnroll * kLanes], flat_im[kUnroll * kLanes];
#pragma GCC unroll 4
      for (int u = 0; u < kUnroll; ++u) {
        store(flat_re + u * kLanes, sums[u].re);
        store(flat_im + u * kLanes, sums[u].im);
      }
      float* to = reinterpret_cast<float*>(out + long(f) * count + n);
      for (int i = 0, used = std::min(kUnroll * kLanes, count - n); i < used; ++i) {
        to[2 * i] = flat_re[i];
        to[2 * i + 1] = flat_im[i];
      }
    }
}

void match_chirps(const std::complex<float>* x, const std::complex<float>* chirp, int length, int count, int stride,
                  float* up, float* down) {
  const FlushDenormals flush;
  std::vector<float> re(count + length + kLanes), im(re.size());
  for (int i = 0; i < count + length - 1; ++i) {
    re[i] = x[i].real();
    im[i] = x[i].imag();
  }
  const std::complex<float> chirp_sum = std::accumulate(chirp, chirp + length, std::complex<float>{});
  for (int n = 0; n < count; n += kLanes) {
    CVec by_cosine = {}, by_sine = {}, squares = {}, total = {};  // both chirps need the same four products
    for (int k = 0; k < length; ++k) {
      const CVec value = {load(&re[n + k]), load(&im[n + k])};
      by_cosine = by_cosine + value * chirp[k].real();
      by_sine = by_sine + value * chirp[k].imag();
      total = total + value;
      squares = {squares.re + value.re * value.re, squares.im + value.im * value.im};
    }
    const CVec mean = total * (1.f / length);
    by_cosine = by_cosine - mean * chirp_sum.real();
    by_sine = by_sine - mean * chirp_sum.imag();
    // What is left of pure DC is rounding, which the floor keeps from scoring.
    const Vec energy = (squares.re + squares.im) * float(length);
    const Vec scale = 1.f / (max(energy - norm(total), energy * 1e-5f) + 1e-33f);
    const Vec rising = norm({by_cosine.re + by_sine.im, by_cosine.im - by_sine.re}) * scale;
    const Vec falling = norm({by_cosine.re - by_sine.im, by_cosine.im + by_sine.re}) * scale;
    for (int i = 0, used = std::min(kLanes, count - n); i < used; ++i) {
      up[long(n + i) * stride] = rising[i];
      down[long(n + i) * stride] = falling[i];
    }
  }
}

std::vector<std::tuple<float, float, int, int>> pair_peaks(const float* scores, long row_length, int count, int gap,
                                                           int width, float least) {
  std::vector<std::tuple<float, float, int, int>> pairs;
  for (int row = 0; row < 2; ++row) {
    const float *own = scores + row * row_length, *other = scores + (1 - row) * row_length + gap;
    for (int at = 0; at < count; ++at) {
      if (!(own[at] > least)) continue;
      const float partner = *std::max_element(other + at, other + at + width);
      if (partner > least) pairs.emplace_back(own[at], partner, at, row);
    }
  }
  return pairs;
}

void match_offsets(const std::complex<float>* x, const std::complex<float>* preamble, int length, int delays,
                   const double* frequencies, int count, float* scores) {
  const FlushDenormals flush;
  std::vector<float> re(delays + length + kLanes), im(re.size());
  for (int i = 0; i < delays + length - 1; ++i) {
    re[i] = x[i].real();
    im[i] = x[i].imag();
  }
  std::vector<std::complex<float>> turned(length);
  for (int f = 0; f < count; ++f) {
    const std::complex<float> turn(std::polar(1.0, -2 * M_PI * frequencies[f]));
    std::complex<float> phase = 1;
    for (int k = 0; k < length; ++k, phase *= turn) turned[k] = std::conj(preamble[k]) * phase;
    scores[f] = 0;
    for (int n = 0; n < delays; n += kLanes) {
      CVec halves[2] = {};
      for (int k = 0; k < length / 2; ++k)
        for (int half = 0; half < 2; ++half) {
          const int at = k + half * (length / 2);
          const CVec tap = {splat(turned[at].real()), splat(turned[at].imag())};
          halves[half] = add_product(halves[half], tap, {load(&re[n + at]), load(&im[n + at])});
        }
      const Vec product = norm(halves[0]) * norm(halves[1]);
      for (int i = 0; i < std::min(kLanes, delays - n); ++i) scores[f] += std::sqrt(product[i]);
    }
  }
}

}  // namespace otfs
