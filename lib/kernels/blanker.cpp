// SPDX-License-Identifier: GPL-3.0-or-later
#include "blanker.h"

#include "simd.h"

namespace otfs {
namespace {

constexpr int kBlock = 16;  // symbols
constexpr int kReach = 8;   // blocks on each side that give the level
// How far above the level one sample must be, and the mean of four symbols. A signal's own peaks stay below.
constexpr float kImpulse = 20, kBurst = 10;

}  // namespace

const float* Blanker::levels_around(long block) const {
  return &levels_[std::clamp<long>(block - kReach, 0, long(levels_.size()) - near_count())];
}

int Blanker::near_count() const { return int(std::min<size_t>(2 * kReach + 1, levels_.size())); }

// Against the median, a peak between two fast fades would look like a burst.
int Blanker::rank() const { return 2 * near_count() / 3; }

float Blanker::level(long block) const {
  float near[2 * kReach + 1];
  std::nth_element(near, near + rank(), std::copy_n(levels_around(block), near_count(), near));
  return near[rank()];
}

// Counting is much quicker than finding the level.
bool Blanker::is_above_level(long block, float power) const {
  const float* near = levels_around(block);
  return std::count_if(near, near + near_count(), [=](float each) { return each < power; }) > rank();
}

bool Blanker::blank(Planar& x, std::vector<bool>& blanked) {
  const FlushDenormals flush;
  const long length = kBlock * step_, blocks = (x.size + length - 1) / length, run = 4 * step_;
  powers_.resize(blocks * length + run + kLanes);
  levels_.resize(blocks);
  peaks_.resize(blocks);
  for (long n = 0; n < x.size; n += kLanes) store(&powers_[n], norm(load(x, n)));
  std::fill(powers_.begin() + x.size, powers_.end(), 0.f);
  for (long block = 0; block < blocks; ++block) {
    Vec total = {}, peak = {};
    for (long n = block * length; n < (block + 1) * length; n += kLanes)
      total += load(&powers_[n]), peak = max(peak, load(&powers_[n]));
    levels_[block] = sum(total) / length;
    peaks_[block] = largest(peak);
  }

  bool found = false;
  const auto zero = [&](long first, long end) {
    for (long n = first; n < std::min(end, x.size); ++n) x.re[n] = x.im[n] = 0, blanked[n] = found = true;
  };
  for (long block = 0; block < blocks; ++block) {
    if (!is_above_level(block, peaks_[block] / kBurst)) continue;
    const float usual = level(block);
    for (long n = block * length; n < (block + 1) * length; ++n) {
      if (powers_[n] > kImpulse * usual) zero(n, n + 1);
      if (!(powers_[n] > kBurst * usual)) continue;
      // A lone impulse must not take its neighbours along, so each sample counts only so much.
      const long first = std::max(n - run / 2, 0L);
      float total = 0;
      for (long i = first; i < first + run; ++i) total += std::min(powers_[i], 2 * kImpulse * usual);
      if (total > kBurst * usual * run) zero(first, first + run);
    }
  }
  return found;
}

}  // namespace otfs
