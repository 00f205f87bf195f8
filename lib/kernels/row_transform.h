// The unitary N-point DFT of one delay row, whose N values lie across the lanes of a few vectors.
#pragma once

#include <cmath>
#include <vector>

#include "simd.h"

namespace otfs {

// When N is a multiple of the lane count, a short DFT across the vectors is followed by one within each.
// That leaves the bins out of order: bin() says which is where. Any other N takes one matrix product.
class RowTransform {
 public:
  int size() const { return size_; }

  void resize(int size) {
    size_ = size;
    vectors_ = (size + kLanes - 1) / kLanes;
    factored_ = size % kLanes == 0;
    const int side = factored_ ? kLanes : size, width = factored_ ? 1 : vectors_;
    matrix_.assign(size_t(side) * width, CVec{});
    const double scale = 1 / std::sqrt(double(size));
    for (int n = 0; n < side; ++n)
      for (int k = 0; k < side; ++k) set(matrix_[k / kLanes * side + n], k % kLanes, n * k, side, scale);
    twiddles_.assign(vectors_, CVec{});
    roots_.assign(vectors_, CVec{});
    scratch_.assign(vectors_, CVec{});
    for (int g = 0; g < vectors_; ++g)
      for (int lane = 0; lane < kLanes; ++lane) {
        set(twiddles_[g], lane, g * lane, size, 1);
        set(roots_[g], lane, g, vectors_, 1);
      }
  }

  // The Doppler bin held by a lane. It is N or more in a lane that only pads.
  int bin(int vector, int lane) const { return factored_ ? vector + vectors_ * lane : vector * kLanes + lane; }

  // Slots to bins. `in` and `out` differ.
  void forward(const CVec* in, CVec* out) {
    if (!factored_) return direct(in, out);
    across(in, scratch_.data());
    for (int g = 0; g < vectors_; ++g) scratch_[g] = scratch_[g] * twiddles_[g];
    for (int g = 0; g < vectors_; ++g) out[g] = product(&scratch_[g], matrix_.data(), kLanes);
  }

  // Bins to slots, as the conjugate of the transposed steps. It spoils `in`.
  void inverse(CVec* in, CVec* out) {
    for (int g = 0; g < vectors_; ++g) in[g] = conj(in[g]);
    if (factored_) {
      for (int g = 0; g < vectors_; ++g) scratch_[g] = product(&in[g], matrix_.data(), kLanes) * twiddles_[g];
      across(scratch_.data(), out);
    } else {
      direct(in, out);
    }
    for (int g = 0; g < vectors_; ++g) out[g] = conj(out[g]);
  }

 private:
  static void set(CVec& to, int lane, int turns, int period, double scale) {
    const double angle = -2 * M_PI * (turns % period) / period;
    to.re[lane] = float(scale * std::cos(angle));
    to.im[lane] = float(scale * std::sin(angle));
  }

  // The sum of `count` scalars times as many vectors, in four short dependency chains.
  static CVec product(const CVec* in, const CVec* columns, int count) {
    CVec by_real = {}, by_imag = {};
    for (int n = 0; n < count; ++n) {
      const float re = in[n / kLanes].re[n % kLanes], im = in[n / kLanes].im[n % kLanes];
      by_real = by_real + columns[n] * re;
      by_imag = by_imag + columns[n] * im;
    }
    return {by_real.re - by_imag.im, by_real.im + by_imag.re};
  }

  void direct(const CVec* in, CVec* out) const {
    for (int g = 0; g < vectors_; ++g) out[g] = product(in, &matrix_[size_t(g) * size_], size_);
  }

  void across(const CVec* in, CVec* out) const {
    for (int k = 0; k < vectors_; ++k) {
      CVec total = in[0];
      for (int g = 1, turn = k; g < vectors_; ++g) {
        total = add_product(total, in[g], roots_[turn]);
        turn += turn + k >= vectors_ ? k - vectors_ : k;
      }
      out[k] = total;
    }
  }

  int size_ = 0, vectors_ = 0;
  bool factored_ = false;
  std::vector<CVec> matrix_, twiddles_, roots_, scratch_;
};

}  // namespace otfs
