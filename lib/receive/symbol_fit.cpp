// SPDX-License-Identifier: GPL-3.0-or-later
// Preconditioned conjugate gradients on the normal equations, starting from the last answer.
#include "channel_fit.h"

namespace otfs {
namespace {

constexpr int kFirstSteps = 2, kLaterSteps = 1;  // each round of feedback goes on from the last

// The samples that a set of weights gives with the sent symbols, each row weighted by how far it can be trusted.
class Echoes {
 public:
  Echoes(const ChannelFit& fit, const DopplerBases& bases, const LaneArray& sent, const std::vector<float>& doubt)
      : basis_(*fit.basis),
        nodes_(bases.between_nodes),
        sent_(sent),
        to_shapes_(fit.shapes.for_complex()),
        to_taps_(to_shapes_.transposed()),
        M_(sent.rows()),
        taps_(fit.shapes.rows()),
        emphasis_(M_),
        rows_(M_) {
    // What the symbols' doubt adds to each row's noise. Rows that only the pilot reaches get none.
    const Matrix coefficients = fit.coefficients();
    std::fill(emphasis_.begin(), emphasis_.end(), fit.noise);
    for (int l = 0; l < taps_; ++l) {
      const float energy =
          dot(coefficients, l, coefficients, l) + dot(coefficients, taps_ + l, coefficients, taps_ + l);
      for (int m = 0; m < M_; ++m) emphasis_[m] += energy / (sent.slots() + 1) * doubt[(m - l + M_) % M_];
    }
    for (float& emphasis : emphasis_) emphasis = 1 / emphasis;
  }

  // The weighted energy of each shape's echo of the sent symbols, in one slot.
  std::vector<float> energies(const Matrix& shapes) const {
    Matrix covariance(taps_, taps_);
    for (int i = 0; i < taps_; ++i)
      for (int j = 0; j <= i; ++j) {
        Vec total = {};
        for (int g = 0; g < sent_.groups(); ++g) {
          const CVec *one = sent_.at(g, -i), *other = sent_.at(g, -j);
          for (int m = 0; m < M_; ++m) total += (one[m].re * other[m].re + one[m].im * other[m].im) * emphasis_[m];
        }
        covariance[i][j] = covariance[j][i] = sum(total) / sent_.slots();
      }
    const Matrix through = shapes * covariance;
    std::vector<float> result(taps_);
    for (int k = 0; k < taps_; ++k) result[k] = dot(through, k, shapes, k);
    return result;
  }

  // The adjoint of what `weights` give, less `samples` if there are any.
  Matrix respond(const Matrix& weights, const LaneArray* samples) {
    Matrix taps = to_taps_ * weights * basis_.at_nodes;
    for (int g = 0; g < sent_.groups(); ++g) {
      for (int m = 0; m < M_; ++m) rows_[m] = samples ? CVec{} - *samples->at(g, m) : CVec{};
      CVec* __restrict rows = rows_.data();
      for (int l = 0; l < taps_; ++l) {
        const NodeValues tap(taps, l, g);
        const CVec* sent = sent_.at(g, -l);
        for (int m = 0; m < M_; ++m) rows[m] = add_product(rows[m], tap.between(nodes_[m]), sent[m]);
      }
      for (int m = 0; m < M_; ++m) rows[m] = rows[m] * emphasis_[m];
      for (int l = 0; l < taps_; ++l) {
        CVec sums[kNodes] = {};
        const CVec* sent = sent_.at(g, -l);
        for (int m = 0; m < M_; ++m) {
          const CVec product = conj(sent[m]) * rows[m];
#pragma GCC unroll 8
          for (int node = 0; node < kNodes; ++node) sums[node] = sums[node] + product * nodes_[m][node];
        }
#pragma GCC unroll 8
        for (int node = 0; node < kNodes; ++node) {
          const int at = node * (taps.columns() / kNodes) + g * kLanes;
          store(taps[l] + at, sums[node].re);
          store(taps[taps_ + l] + at, sums[node].im);
        }
      }
    }
    return to_shapes_ * (taps * basis_.from_nodes);
  }

 private:
  const DopplerBasis& basis_;
  const Matrix& nodes_;
  const LaneArray& sent_;
  Matrix to_shapes_, to_taps_;
  int M_, taps_;
  std::vector<float> emphasis_;
  std::vector<CVec> rows_;
};

}  // namespace

ChannelFit fit_symbols(ChannelFit fit, const DopplerBases& bases, const LaneArray& samples, const LaneArray& sent,
                       const std::vector<float>& doubt) {
  Echoes echoes(fit, bases, sent, doubt);
  const std::vector<float> energies = echoes.energies(fit.shapes);
  const int taps = fit.shapes.rows(), steps = std::exchange(fit.refined, true) ? kLaterSteps : kFirstSteps;
  Matrix ridge = fit.prior, conditioner = fit.prior;
  fit.error = 0;
  for (int row = 0; row < 2 * taps; ++row)
    for (int k = 0; k < ridge.columns(); ++k) {
      ridge[row][k] = 1 / fit.prior[row][k];
      conditioner[row][k] = 1 / (ridge[row][k] + energies[row % taps]);
      fit.error += conditioner[row][k] / (2 * (sent.slots() + 1));
    }
  const auto normal = [&](const Matrix& weights, const LaneArray* less) {
    Matrix response = echoes.respond(weights, less);
    response.add(ridge.times_each(weights), 1);
    return response;
  };

  Matrix gradient = normal(fit.weights, &samples), direction = gradient.times_each(conditioner);
  float progress = dot(gradient, direction);
  for (int step = 0; step < steps && progress > 0; ++step) {
    const Matrix response = normal(direction, nullptr);
    const float stride = progress / dot(direction, response), previous = progress;
    fit.weights.add(direction, -stride);
    gradient.add(response, -stride);
    Matrix next = gradient.times_each(conditioner);
    progress = dot(gradient, next);
    next.add(direction, progress / previous);
    direction = std::move(next);
  }
  return fit;
}

}  // namespace otfs
