// SPDX-License-Identifier: GPL-3.0-or-later
#include "short_pilot.h"

#include <cmath>

namespace otfs {
namespace {

constexpr int kFitSteps = 12, kPlainSteps = 2;  // the later steps square the ratio, which is as good as 30 plain steps
constexpr float kFirstNoise = 0.05f, kLeastNoise = 1e-4f;  // of the frame's power
constexpr float kWeakPath = 1.5f;                          // k in the header. It is tuned.
constexpr float kLowNoise = 0.01f;         // below which the sparse prior fades out, since weak paths are then real
constexpr float kDiagonalLoading = 1e-4f;  // of a path's power is allowed on every tap, for the radios' own filters

Matrix scaled(const Matrix& matrix, float factor) {
  Matrix result(matrix.rows(), matrix.columns());
  result.add(matrix, factor);
  return result;
}

// `matrix` with each row times the square root of its power.
Matrix with_powers(Matrix matrix, const std::vector<float>& powers) {
  for (int row = 0; row < matrix.rows(); ++row)
    for (int column = 0; column < matrix.columns(); ++column) matrix[row][column] *= std::sqrt(powers[row]);
  return matrix;
}

}  // namespace

ShortPilotEstimator::ShortPilotEstimator(const Layout& layout)
    : layout_(layout), convolution_(layout.pilot_rows + layout.taps - 1, layout.taps) {
  const int taps = layout.taps, window = convolution_.rows(), pilots = layout.N + 1;
  for (int row = 0; row < layout.pilot_rows; ++row)
    for (int l = 0; l < taps; ++l) convolution_[row + l][l] = layout.short_pilot[row];
  for (int delay = 0; delay < layout.path_responses.rows(); ++delay) {
    Matrix of_taps(taps, taps), of_data(window, window);
    for (int i = 0; i < taps; ++i)
      for (int j = 0; j < taps; ++j) {
        of_taps[i][j] = layout.path_responses[delay][i] * layout.path_responses[delay][j] + kDiagonalLoading * (i == j);
        for (int row = -std::min(i, j); row + std::max(i, j) < window; ++row)
          if (row < 0 || row >= layout.pilot_rows) of_data[row + i][row + j] += of_taps[i][j];
      }
    Matrix of_both = of_data;
    of_both.add(convolution_ * of_taps * convolution_.transposed(),
                float(pilots) / (pilots - layout.noise_subspace.columns()));
    parts_.push_back({of_taps, of_data, of_both});
  }
  Matrix white(window, window);
  for (int i = 0; i < window; ++i) white[i][i] = 1;
  parts_.push_back({Matrix(taps, taps), white, white});
}

Matrix ShortPilotEstimator::total(const std::vector<float>& powers, Matrix Part::*covariance) const {
  Matrix result = scaled(parts_[0].*covariance, powers[0]);
  for (size_t part = 1; part < parts_.size(); ++part) result.add(parts_[part].*covariance, powers[part]);
  return result;
}

// Step 1.
std::vector<float> ShortPilotEstimator::most_likely_powers(const Matrix& received) const {
  const int noise_dimensions = layout_.noise_subspace.columns();
  const Matrix noise_scatter = scatter(received * layout_.noise_subspace);
  Matrix signal_scatter = scatter(received);
  signal_scatter.add(noise_scatter, -1);
  std::vector<float> powers(parts_.size(), 1.f / parts_.size());
  powers.back() = kFirstNoise;
  for (int step = 0; step < kFitSteps; ++step) {
    const Matrix without = inverse(total(powers, &Part::without_pilot));
    const Matrix with = inverse(total(powers, &Part::with_pilot));
    const Matrix observed_without = without * noise_scatter * without, observed_with = with * signal_scatter * with;
    const float sparsity = powers.back() / (powers.back() + kLowNoise);
    for (size_t index = 0; index < parts_.size(); ++index) {
      const Part& part = parts_[index];
      const float observed = dot(observed_without, part.without_pilot) + dot(observed_with, part.with_pilot);
      const float expected = noise_dimensions * dot(without, part.without_pilot) +
                             (received.columns() - noise_dimensions) * dot(with, part.with_pilot);
      const bool is_path = index + 1 < parts_.size();
      const float penalty = is_path ? sparsity * kWeakPath / (kWeakPath + powers[index] * expected) : 0;
      const float ratio = observed / (expected * (1 + penalty));
      powers[index] *= std::clamp(step < kPlainSteps ? ratio : ratio * ratio, 0.1f, 10.f);
    }
    powers.back() = std::max(powers.back(), kLeastNoise);
  }
  return powers;
}

ChannelFit ShortPilotEstimator::operator()(const DopplerBases& bases, const Complex* slots) const {
  const int taps = layout_.taps;
  const float* parts = reinterpret_cast<const float*>(slots);
  const Matrix received = layout_.received_pilots(parts, parts + 1, 2, 0, convolution_.rows());
  const std::vector<float> powers = most_likely_powers(received);

  // Step 2.
  ChannelFit fit;
  fit.noise = powers.back();
  std::vector<float> mode_powers = symmetric_eigen(total(powers, &Part::taps), fit.delay_modes);
  for (float& mode_power : mode_powers) mode_power = std::max(mode_power, 1e-9f);
  const Matrix sent = with_powers(fit.delay_modes, mode_powers) * convolution_.transposed();
  const Matrix matched = sent * inverse(total(powers, &Part::without_pilot));
  Matrix eigenmodes;
  std::vector<float> gains = symmetric_eigen(matched * sent.transposed(), eigenmodes), inverse_gains;
  for (float& gain : gains) inverse_gains.push_back(1 / (gain = std::max(gain, 1e-6f)));
  const Matrix on_all_bases =
      with_powers(eigenmodes * matched, inverse_gains).for_complex() * received * bases.at_pilots;
  const int index = most_likely_basis(bases, on_all_bases, gains, 1);
  const DopplerBasis& basis = *(fit.basis = &bases.bases[index]);

  const Matrix to_modes = with_powers(eigenmodes.transposed(), mode_powers), from_modes = to_modes.transposed();
  Matrix wiener_gains(2 * taps, basis.size());
  fit.prior = wiener_gains;
  for (int l = 0; l < taps; ++l)
    for (int k = 0; k < basis.size(); ++k) {
      const float error_variance = basis.powers[k] / (basis.powers[k] * gains[l] + 1);
      wiener_gains[l][k] = wiener_gains[taps + l][k] = error_variance * std::sqrt(gains[l]);
      fit.prior[l][k] = fit.prior[taps + l][k] = mode_powers[l] * basis.powers[k];
      fit.error += error_variance * dot(from_modes, l, from_modes, l) / (layout_.N + 1);
    }
  const Matrix projections = on_all_bases.columns_from(index * bases.padded_pilots, basis.size());
  fit.weights = to_modes.for_complex() * projections.hadamard_product(wiener_gains);
  return fit;
}

}  // namespace otfs
