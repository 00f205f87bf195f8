// SPDX-License-Identifier: GPL-3.0-or-later
// How `ep-mfic`, `ep` and `lmmse` set each sweep, and when they stop.
#pragma once

#include <string>

#include "ep.h"

namespace otfs {

enum class EpKind { kFeedback, kParallel, kLinear };

// From the detector's name. Throws std::invalid_argument for any other.
EpKind ep_kind(const std::string& name);

// One detection, on a sweeper that has started a frame.
class EpRun {
 public:
  // `noise_var` is relative to the channel's gain, and `points` is the size of the constellation.
  EpRun(EpSweeper& sweeper, EpKind kind, float noise_var, int points);

  // As the sweeper's. The run then goes on, even if it had converged.
  void take_prior(const float* llr, int first, int rows);
  // As the sweeper's.
  void resume(const Observation& frame, float noise_var);
  // Sweeps until the stopping rule holds, or until there have been `sweeps` in all.
  void run_to(int sweeps);
  void read(std::complex<float>* mean, float* variance) const;

  int sweeps() const { return sweeps_; }
  bool converged() const { return converged_; }
  float theta() const { return theta_; }

 private:
  SweepSettings settings() const;

  EpSweeper& sweeper_;
  EpKind kind_;
  float noise_var_, still_, site_variance_ = 1, theta_ = 1;
  int sweeps_ = 0;
  bool converged_ = false, has_prior_ = false;
};

}  // namespace otfs
