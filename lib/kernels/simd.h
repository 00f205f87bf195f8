// Vectors as wide as the instruction set being compiled for. Include from kernels/*.cpp only.
#pragma once

#include <cstdint>
#include <cstring>

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace otfs {

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif
constexpr int kLanes = kVectorBytes / 4;

typedef float Vec __attribute__((vector_size(kVectorBytes)));
typedef int32_t IntVec __attribute__((vector_size(kVectorBytes)));

inline Vec splat(float value) { return value - Vec{}; }
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }

inline Vec load(const float* from) {
  Vec v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

inline void store(float* to, Vec v) { std::memcpy(to, &v, sizeof v); }

inline float sum(Vec v) {
  typedef float Quad __attribute__((vector_size(16)));
  Quad quads[kLanes / 4];
  std::memcpy(quads, &v, sizeof v);
  for (int width = kLanes / 8; width > 0; width /= 2)
    for (int i = 0; i < width; ++i) quads[i] += quads[i + width];
  return (quads[0][0] + quads[0][2]) + (quads[0][1] + quads[0][3]);
}

// exp(x) for x <= 0, to a relative error of 1e-5. Arguments below -80 count as -80.
inline Vec exp_negative(Vec x) {
  const Vec power = max(x, splat(-80.f)) * 1.44269504f;
  const IntVec whole = __builtin_convertvector(power - 0.5f, IntVec);
  const Vec f = (power - __builtin_convertvector(whole, Vec)) * 0.69314718f;
  const Vec series = 1.f + f * (1.f + f * (0.5f + f * (1.f / 6 + f * (1.f / 24 + f * (1.f / 120)))));
  return series * (Vec)((whole + 127) << 23);
}

// log(x) for normal, positive x, to an absolute error of 1e-5.
inline Vec log_positive(Vec x) {
  const IntVec exponent = ((IntVec)x - 0x3f3504f3) >> 23;  // leaves a mantissa in [0.707, 1.414)
  const Vec mantissa = (Vec)((IntVec)x - exponent * (1 << 23));
  const Vec z = (mantissa - 1.f) / (mantissa + 1.f), z2 = z * z;
  return __builtin_convertvector(exponent, Vec) * 0.69314718f + z * (2.f + z2 * (2.f / 3 + z2 * 0.4f));
}

// kLanes complex numbers, with real and imaginary parts apart.
struct CVec {
  Vec re, im;
};

inline CVec operator+(CVec a, CVec b) { return {a.re + b.re, a.im + b.im}; }
inline CVec operator-(CVec a, CVec b) { return {a.re - b.re, a.im - b.im}; }
inline CVec operator*(CVec a, Vec b) { return {a.re * b, a.im * b}; }
inline CVec operator*(CVec a, float b) { return {a.re * b, a.im * b}; }
inline CVec operator*(CVec a, CVec b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
inline CVec conj(CVec a) { return {a.re, -a.im}; }
inline Vec norm(CVec a) { return a.re * a.re + a.im * a.im; }

// c + a*b and its relatives, written so that each is four fused multiply-adds.
inline CVec add_product(CVec c, CVec a, CVec b) {
  return {c.re + a.re * b.re - a.im * b.im, c.im + a.re * b.im + a.im * b.re};
}
inline CVec sub_product(CVec c, CVec a, CVec b) {
  return {c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}

// Denormals are about 100 times slower. The caller's mode comes back when the guard dies.
class FlushDenormals {
 public:
#if defined(__SSE2__)
  FlushDenormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_;
#elif defined(__aarch64__)
  FlushDenormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved_));
    asm volatile("msr fpcr, %0" : : "r"(saved_ | (uint64_t{1} << 24)));
  }
  ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved_)); }

 private:
  uint64_t saved_;
#else
  FlushDenormals() {}
  ~FlushDenormals() {}
#endif
};

}  // namespace otfs
