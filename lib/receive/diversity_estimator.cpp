// SPDX-License-Identifier: GPL-3.0-or-later
#include "diversity_estimator.h"

namespace otfs {
namespace {

// An antenna whose SNR is this far below the best one's could add only 0.04 dB. It is left out, to save time.
constexpr double kNegligibleDb = 20;

double linear_snr(const ChannelInfo& info) { return std::pow(10.0, info.snr_db / 10); }

}  // namespace

DiversityEstimator::DiversityEstimator(std::vector<std::shared_ptr<Estimator>> antennas)
    : estimators_(std::move(antennas)) {}

ChannelReport DiversityEstimator::estimate(const std::vector<AntennaFrame>& antennas, double offset_hz) {
  std::vector<double> snrs_db(antennas.size(), NAN);
  active_.clear();
  for (size_t index = 0; index < antennas.size(); ++index) {
    if (antennas[index].slots.empty()) continue;
    Estimator& estimator = *estimators_[index];
    active_.push_back({&estimator, estimator.estimate(antennas[index].slots.data(), offset_hz)});
    snrs_db[index] = active_.back().info.snr_db;
  }
  // The best comes first, and stays even if no estimate is a number.
  const auto snr_db = [](const Active& antenna) {
    return std::isnan(antenna.info.snr_db) ? -INFINITY : antenna.info.snr_db;
  };
  std::stable_sort(active_.begin(), active_.end(),
                   [&](const Active& a, const Active& b) { return snr_db(a) > snr_db(b); });
  while (active_.size() > 1 && !(snr_db(active_.back()) > snr_db(active_[0]) - kNegligibleDb)) active_.pop_back();
  combine();
  ChannelReport result = report();
  result.antenna_snr_db = std::move(snrs_db);
  return result;
}

void DiversityEstimator::refine(const Complex* means, const float* variances) {
  for (Active& antenna : active_) antenna.info = antenna.estimator->refine(means, variances);
  combine();
}

void DiversityEstimator::combine() {
  std::vector<AntennaObservation> antennas;
  for (const Active& antenna : active_)
    antennas.push_back({antenna.estimator->observation(), float(antenna.info.noise_var)});
  combined_.emplace(combiner_.combine(antennas));
}

// It starts from the best antenna's figures, and takes each further one into the running means.
ChannelReport DiversityEstimator::report() {
  ChannelReport result = {active_[0].info, {}, std::vector<float>(size_t(layout().taps) * layout().N)};
  active_[0].estimator->read_map(result.map.data());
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
    active_[index].estimator->read_map(map.data());
    for (size_t i = 0; i < map.size(); ++i) result.map[i] += float(share) * (map[i] - result.map[i]);
  }
  return result;
}

}  // namespace otfs
