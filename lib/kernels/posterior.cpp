// SPDX-License-Identifier: GPL-3.0-or-later
#include "posterior.h"

namespace otfs {
namespace {

constexpr CVec kUnitPivot = {Vec{} + 1.f, Vec{} + 1.f};

}  // namespace

void BandPosterior::start(LaneArray& heard, int first, int end, bool deaf_after) {
  heard_ = &heard;
  G_ = heard.groups();
  L_ = heard.width() - 2;
  steps_ = band_steps(L_);
  apart_ = first + M_ - end >= L_;
  first_ = apart_ ? first : 0;
  end_ = apart_ ? end : M_;
  deaf_after_ = deaf_after;
  for (LaneArray* rows : {&gram_, &laws_}) rows->resize(M_, N_, L_ + 2, L_);
  information.resize(M_, N_, 1, L_);
  gram_.slot_rings = laws_.slot_rings = information.slot_rings = heard.slot_rings;
  marginals_.resize(G_);

  if (end_ + L_ > M_) heard.wrap_after();
  for (int g = 0; g < G_; ++g)
    for (int m = first_; m < end_; ++m) steps_.gram(L_, heard.at(g, m), gram_.at(g, m));
  if (apart_) return;
  heard.wrap_before();
  gram_.wrap_before();
}

inline void BandPosterior::eliminate(int group, int row, const CVec* gram, CVec* law) {
  const float site = precision[row < 0 ? (row % M_ + M_) % M_ : row];
  steps_.eliminate(L_, gram, site == kKnown ? kKnown : site * noise_var_, *information.at(group, row) * noise_var_,
                   law);
}

// Eliminating a heard row as if it were a law cancels what it added to the gram rows.
void BandPosterior::forget_from(int row) {
  for (int g = 0; g < G_; ++g) {
    std::copy_n(heard_->at(g, row), L_ * (L_ + 2), laws_.at(g, row));
    for (int k = 0; k < L_; ++k) *laws_.at(g, row + k) = kUnitPivot;
  }
}

void BandPosterior::carry_laws(bool later) {
  for (int k = L_ - 1; k >= 0; --k) laws_.carry(M_ + k, k, later);
}

// Both run-ins start from no information, so a short one is cautious, never overconfident.
void BandPosterior::run_in_backward(int samples) {
  int rows = (samples - 1) % M_ + 1;
  forget_from(rows);
  for (; samples > 0; samples -= rows, rows = M_) {
    for (int g = 0; g < G_; ++g)
      for (int m = rows - 1; m >= 0; --m) eliminate(g, m, gram_.at(g, m), laws_.at(g, m));
    carry_laws(true);
  }
}

// The same with time reversed. Law r is that of sample M-L-1-r, given the later ones.
void BandPosterior::run_in_forward(int samples) {
  const int L = L_, top = M_ - L - 1;
  int rows = (samples - 1) % M_ + 1;
  for (int g = 0; g < G_; ++g)
    for (int r = rows; r < rows + L; ++r) {
      const CVec* heard = heard_->at(g, top - r + L);
      CVec* law = laws_.at(g, r);
      std::reverse_copy(heard, heard + L, law + 1);
      law[0] = kUnitPivot;
      law[L + 1] = heard[L + 1];
    }
  for (; samples > 0; samples -= rows, rows = M_) {
    for (int g = 0; g < G_; ++g)
      for (int r = rows - 1; r >= 0; --r) {
        const CVec* gram = gram_.at(g, top - r);
        CVec* law = laws_.at(g, r);
        for (int i = 0; i <= L; ++i) law[i] = conj(gram[i * (L + 3)]);
        law[L + 1] = gram[L + 1];
        eliminate(g, top - r, law, law);
      }
    carry_laws(false);
  }
}

// Leaves the gram rows of the L samples before each slot in the laws' halo, with all earlier samples eliminated.
void BandPosterior::join_past() {
  const int L = L_;
  for (int g = 0; g < G_; ++g)
    for (int place = 0; place < L; ++place) {
      const CVec* gram = gram_.at(g, place - L);
      CVec* row = laws_.at(g, place - L);
      std::copy_n(gram, place + 1, row);
      std::fill(row + place + 1, row + L + 1, CVec{});
      row[L + 1] = gram[L + 1];
      for (int lag = place + 1; lag <= L; ++lag) {
        const CVec* past = laws_.at(g, M_ + lag - place - 1);
        const CVec factor = past[lag] * past[0].re;
        for (int i = 0; i <= place; ++i) row[i] = sub_conj_product(row[i], factor, past[lag - i]);
        row[L + 1] = sub_conj_product(row[L + 1], factor, past[L + 1]);
      }
    }
}

void BandPosterior::prepare(float noise_var, int run_in) {
  noise_var_ = noise_var;
  if (!apart_) {
    information.wrap_before();
    run_in_forward(std::max(run_in, 1));
    join_past();
    run_in_backward(std::max(run_in, 1));
  } else if (deaf_after_) {
    forget_from(end_);
  } else {
    for (int g = 0; g < G_; ++g) std::fill_n(laws_.at(g, end_), L_ * (L_ + 2), CVec{});
  }
  const int start = apart_ ? first_ : -L_;
  for (int g = 0; g < G_; ++g)
    for (int m = end_ - 1; m >= start; --m) eliminate(g, m, m < 0 ? laws_.at(g, m) : gram_.at(g, m), laws_.at(g, m));
  windows_.assign(size_t(G_) * window_size(L_), CVec{});
  std::fill(marginals_.begin(), marginals_.end(), Marginal{});
  for (int m = start; m < first_; ++m) advance(m);
}

Marginal* BandPosterior::advance(int row) {
  for (int g = 0; g < G_; ++g) steps_.advance(L_, laws_.at(g, row), marginals_[g], &windows_[g * window_size(L_)]);
  return marginals_.data();
}

}  // namespace otfs
