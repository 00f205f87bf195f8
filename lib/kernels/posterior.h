// SPDX-License-Identifier: GPL-3.0-or-later
// The linear half of expectation propagation: the Gaussian posterior of a frame's time samples.
#pragma once

#include <vector>

#include "band.h"
#include "lanes.h"

namespace otfs {

// Each delay row has a Gaussian site, with one precision and an information value for each slot. Both are
// multiplied by the noise variance in use, so that observations have the weight 1. band.h names the rows.
class BandPosterior {
 public:
  static constexpr float kKnown = 1e20f;  // the precision of a row that has been taken out of `heard`

  BandPosterior(int M, int N) : precision(M), M_(M), N_(N) {}

  // Starts a frame whose rows outside `first` up to `end` are known. `heard` must outlive the sweeps, and its
  // halo is filled here. `deaf_after` ignores all that was heard from `end` on, and so needs those rows not known.
  void start(LaneArray& heard, int first, int end, bool deaf_after);

  int first_row() const { return first_; }  // of the walk

  // Eliminates from the last row to the first, and puts the walk before its first row. Each slot takes in
  // `run_in` samples of its neighbours on both sides.
  void prepare(float noise_var, int run_in);

  // Walks on to `row`, whose marginals it returns. The caller may then put a new site into them.
  Marginal* advance(int row);

  std::vector<float> precision;  // [row]
  LaneArray information;

 private:
  void eliminate(int group, int row, const CVec* gram, CVec* law);
  void forget_from(int row);
  void carry_laws(bool later);
  void run_in_forward(int samples);
  void run_in_backward(int samples);
  void join_past();

  int M_, N_, G_ = 0, L_ = 0, first_ = 0, end_ = 0;
  bool apart_ = false, deaf_after_ = false;  // apart: L known rows lie between the slots
  float noise_var_ = 1;
  BandSteps steps_ = {};
  const LaneArray* heard_ = nullptr;
  LaneArray gram_, laws_;
  std::vector<CVec> windows_;
  std::vector<Marginal> marginals_;
};

}  // namespace otfs
