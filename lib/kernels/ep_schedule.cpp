// SPDX-License-Identifier: GPL-3.0-or-later
#include "ep_schedule.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace otfs {
namespace {

constexpr float kNoiseFloor = 1e-6f;  // single precision supports no less
// How much more precise than the noise a site may get in the first sweeps, and from then on.
// Holding back early certainty lets later sweeps undo wrong decisions.
constexpr float kSiteLimits[] = {1, 3, 10};
// With less noise than this, errors come from the channel's nulls, which the variances describe poorly.
// Sites then start at this precision and only double, and a sweep that becomes sure is checked by another.
constexpr float kQuietNoise = 1e-3f, kQuietSitePrecision = 300;
constexpr int kUndampedSweeps = 5;
constexpr float kDamping = 0.7f;
// The means have settled when their squared movement in a sweep is below these shares of their variance
// and of the squared spacing of the points. Parallel sweeps gain less each, so they must get calmer.
constexpr float kSettled = 0.01f, kStill = 5e-4f, kParallelCalm = 0.1f;
// Over many sweeps, wrong decisions start to confirm each other. This keeps the LLRs calibrated.
constexpr float kDoubtPerSweep = 0.015f, kMostDoubt = 0.12f;
constexpr float kMaxRunIn = 4096;

}  // namespace

EpKind ep_kind(const std::string& name) {
  if (name == "ep-mfic") return EpKind::kFeedback;
  if (name == "ep") return EpKind::kParallel;
  if (name == "lmmse") return EpKind::kLinear;
  throw std::invalid_argument(name + " is no kind of expectation propagation");
}

EpRun::EpRun(EpSweeper& sweeper, EpKind kind, float noise_var, int points)
    : sweeper_(sweeper), kind_(kind), noise_var_(std::max(kNoiseFloor, noise_var)), still_(kStill * 6 / points) {}

SweepSettings EpRun::settings() const {
  const bool feedback = kind_ == EpKind::kFeedback;
  float limit = kSiteLimits[has_prior_ ? 2 : std::min(sweeps_, 2)];
  if (noise_var_ < kQuietNoise)
    limit = std::min(limit, noise_var_ * kQuietSitePrecision * (1 << std::min(sweeps_, 30)));
  // The posterior remembers for longer as the sites get vaguer than the noise. A linear sweep must be exact.
  const float spans = 1.5f + (kind_ == EpKind::kLinear ? 3 : 0.5f) * std::sqrt(site_variance_ / noise_var_);
  const int run_in = int(std::min(kMaxRunIn, std::ceil(sweeper_.span() * spans)));
  return {noise_var_, feedback && sweeps_ < kUndampedSweeps ? 1 : kDamping, limit, feedback, run_in};
}

void EpRun::take_prior(const float* llr, int first, int rows) {
  has_prior_ = true, converged_ = false;
  SweepSettings used = settings();
  used.damping = 1;
  sweeper_.take_prior(llr, first, rows, used);
}

void EpRun::resume(const Observation& frame, float noise_var) {
  noise_var_ = std::max(kNoiseFloor, noise_var);
  sweeper_.resume(frame);
}

void EpRun::run_to(int sweeps) {
  for (; sweeps_ < sweeps && !converged_; ++sweeps_) {
    const SweepSettings used = settings();
    const SweepReport report = sweeper_.sweep(used);
    const float calm =
        (used.feedback ? used.damping * used.damping : kParallelCalm) * (kSettled * report.variance + still_);
    const bool decided = report.theta == 1 && (theta_ == 1 || noise_var_ >= kQuietNoise);
    const bool held_back = noise_var_ < kQuietNoise && used.site_limit < kSiteLimits[0];  // calm, but not done
    converged_ = kind_ == EpKind::kLinear || decided || (report.movement < calm && !held_back);
    theta_ = report.theta;
    site_variance_ = report.site_variance;
  }
}

void EpRun::read(std::complex<float>* mean, float* variance) const {
  sweeper_.read(mean, variance, 1 + std::clamp(kDoubtPerSweep * (sweeps_ - 2), 0.f, kMostDoubt));
}

}  // namespace otfs
