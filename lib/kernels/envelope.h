// SPDX-License-Identifier: GPL-3.0-or-later
// Fits the envelope of a narrowband signal near frequency 0, among wideband ones that must stay.
//
// The envelope is smooth, except where a sender switches on or off. So it is cut at its steps, and each piece is a
// tone times a polynomial of the least degree that will do. A piece that none fits is halved. Every term costs the
// wideband signal one degree of freedom, which is far less than a notch wide enough for the steps would take.
#pragma once

#include "arrays.h"

namespace otfs {

class EnvelopeFit {
 public:
  // `step` is the wideband signal's samples a symbol.
  explicit EnvelopeFit(int step) : step_(step) {}

  enum Style {
    kSupple,
    kStiff,  // follows only long pulses and slow changes, and so leaves a tone of a nearby frequency alone
    kUncut,  // one polynomial
    kRigid,  // one straight line
  };

  // Returns how many terms it took.
  int fit(const Planar& x, Style style, Planar& envelope);

 private:
  struct Cost {
    float error = 0;  // the energy that is left
    int terms = 0;
    void operator+=(const Cost& other) { error += other.error, terms += other.terms; }
  };

  void accumulate(const Planar& x);
  Complex sum_over(long first, long end) const;
  std::vector<long> find_steps(long count);
  long place_step(long first, long end) const;
  long half_rise(long at) const;
  float piece_radians(long first, long end) const;
  int most_terms(long count) const;
  Cost fit_piece(const Planar& x, long first, long end, Planar& envelope);

  int step_;
  Style style_ = kSupple;
  Planar sums_;  // of the samples before each
  Planar turns_, smooth_;
  Floats energies_, scores_;
};

}  // namespace otfs
