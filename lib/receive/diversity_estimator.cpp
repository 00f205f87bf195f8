// SPDX-License-Identifier: GPL-3.0-or-later
#include "diversity_estimator.h"

namespace otfs {
namespace {

// An antenna whose SNR is this far below the best one's could add only 0.04 dB. It is left out, to save time.
constexpr double kNegligibleDb = 20;
constexpr float kLeastAgreement = 0.5f;  // halfway between a true channel's and a false one's
constexpr double kLeastSnr = 1e-3;       // that is reported for a false one
// The signal and the noise should add to the samples' unit power. Below this much, the rest is taken as further noise.
constexpr double kLeastExplainedPower = 0.6;

double linear_snr(const ChannelInfo& info) { return std::pow(10.0, info.snr_db / 10); }

}  // namespace

double DiversityEstimator::Active::snr_db() const {
  const double value = info.snr_db - 10 * std::log10(1 + unseen_noise / info.noise_var);
  return std::isnan(value) ? -INFINITY : value;
}

DiversityEstimator::DiversityEstimator(std::vector<std::shared_ptr<Estimator>> antennas)
    : estimators_(std::move(antennas)), header_symbols_(layout().size()) {}

void DiversityEstimator::estimate(const std::vector<AntennaFrame>& antennas, double offset_hz) {
  snrs_db_.assign(estimators_.size(), NAN);
  active_.clear();
  for (size_t antenna = 0; antenna < antennas.size(); ++antenna) {
    if (antennas[antenna].slots.empty()) continue;
    Active own = {antenna, estimators_[antenna]->estimate(antennas[antenna].slots.data(), offset_hz)};
    const double explained = estimators_[antenna]->observation().gain + own.info.noise_var;
    if (estimators_.size() > 1) own.unseen_noise = std::max(kLeastExplainedPower - explained, 0.0);
    snrs_db_[antenna] = own.snr_db();
    active_.push_back(own);
  }
  std::stable_sort(active_.begin(), active_.end(),
                   [](const Active& a, const Active& b) { return a.snr_db() > b.snr_db(); });
  combine();
}

void DiversityEstimator::keep_antennas_that_receive(const Header& header) {
  if (active_.size() < 2) return;
  layout().put_header(header, header_symbols_.data());
  std::vector<Active> kept;
  for (const Active& each : active_) {
    Estimator& estimator = *estimators_[each.antenna];
    const float agreement = estimator.agreement(header_symbols_.data(), layout().header_rows);
    if (agreement < kLeastAgreement) {
      // The samples have unit power, and all but this much of it is not the signal.
      const double signal = std::pow(std::max(agreement, 0.f), 2) * estimator.observation().gain;
      snrs_db_[each.antenna] = 10 * std::log10(std::max(signal, kLeastSnr));
    } else if (kept.empty() || each.snr_db() > kept[0].snr_db() - kNegligibleDb) {
      kept.push_back(each);
    }
  }
  if (kept.empty() || kept.size() == active_.size()) return;
  active_ = std::move(kept);
  combine();
}

void DiversityEstimator::refine(const Complex* means, const float* variances) {
  for (Active& each : active_) each.info = estimators_[each.antenna]->refine(means, variances);
  combine();
}

std::vector<AntennaObservation> DiversityEstimator::observations() {
  std::vector<AntennaObservation> antennas;
  for (const Active& each : active_)
    antennas.push_back({estimators_[each.antenna]->observation(), float(each.info.noise_var + each.unseen_noise)});
  return antennas;
}

// It starts from the best antenna's figures, and takes each further one into the running means.
ChannelReport DiversityEstimator::report() {
  ChannelReport result = {active_[0].info, snrs_db_, std::vector<float>(size_t(layout().taps) * layout().N)};
  estimators_[active_[0].antenna]->read_map(result.map.data());
  ChannelInfo& mean = result.combined;
  for (size_t index = 1; index < active_.size(); ++index) {
    const ChannelInfo& own = active_[index].info;
    const double total = linear_snr(mean) + linear_snr(own), share = linear_snr(own) / total;
    mean.noise_var = combined_->noise_var;
    mean.snr_db = 10 * std::log10(total);
    mean.delay_spread_s += share * (own.delay_spread_s - mean.delay_spread_s);
    mean.doppler_spread_hz += share * (own.doppler_spread_hz - mean.doppler_spread_hz);
    mean.carrier_leak_db = std::fmax(mean.carrier_leak_db, own.carrier_leak_db);
    std::vector<float> map(result.map.size());
    estimators_[active_[index].antenna]->read_map(map.data());
    for (size_t i = 0; i < map.size(); ++i) result.map[i] += float(share) * (map[i] - result.map[i]);
  }
  return result;
}

}  // namespace otfs
