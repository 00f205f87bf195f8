// SPDX-License-Identifier: GPL-3.0-or-later
#include "iq_balance.h"

#include "kernels/simd.h"

namespace otfs {
namespace {

constexpr double kMemory = 64;       // frames
constexpr double kSignificant = 20;  // times the variance that chance gives
// The pilot and the preamble are not quite circular, and past the upper limit one of I and Q is all but missing.
constexpr double kLeastSkew = 0.05, kMostSkew = 0.8;

}  // namespace

const Complex* IqBalance::correct(const Complex* samples, long count) {
  const FlushDenormals flush;
  CVec total = {}, squares = {};
  Vec energy = {};
  for (long n = 0; n < count; n += kLanes) {
    const CVec value = load(samples + n, count - n);
    total = total + value, squares = add_product(squares, value, value), energy += norm(value);
  }
  const std::complex<double> dc = std::complex<double>(sum(total)) / double(count);
  const double power = sum(energy) / double(count) - std::norm(dc);
  const std::complex<double> skew = (std::complex<double>(sum(squares)) / double(count) - dc * dc) / power;

  image_ = 0;
  tried_ = known_;
  if (!(std::abs(skew) < kMostSkew)) return samples;
  if (std::norm(skew - tried_.skew) > 2 * kSignificant * chance_) tried_ = {};  // another radio, or other settings
  tried_.frames = std::min(tried_.frames + 1, kMemory);
  tried_.skew += (skew - tried_.skew) / tried_.frames;
  const double size = std::norm(tried_.skew);
  if (size < std::max(kSignificant * chance_ / tried_.frames, kLeastSkew * kLeastSkew)) return samples;

  image_ = Complex(tried_.skew / (1 + std::sqrt(1 - size)));
  corrected_.resize(count);
  for (long n = 0; n < count; n += kLanes) {
    const CVec value = load(samples + n, count - n);
    store(&corrected_[n], sub_conj_product(value, value, splat(image_)), count - n);
  }
  return corrected_.data();
}

}  // namespace otfs
