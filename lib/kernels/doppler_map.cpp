// SPDX-License-Identifier: GPL-3.0-or-later
#include "doppler_map.h"

#include <cmath>

#include "row_transform.h"

namespace otfs {

struct DopplerMap::State {
  int N;
  RowTransform transform;
  std::vector<float> window;
  std::vector<CVec> slots, bins;
};

DopplerMap::DopplerMap(int N) : state_(new State{N, RowTransform(N), {}, {}, {}}) {
  State& s = *state_;
  for (int n = 1; n <= N; ++n)
    s.window.push_back(float((1 - std::cos(2 * M_PI * n / (N + 1))) / (N + 1) * std::sqrt(N)));
  s.slots.resize(whole_vectors(N));
  s.bins.resize(whole_vectors(N));
}

DopplerMap::~DopplerMap() = default;

void DopplerMap::operator()(const Complex* taps, int count, float* power) {
  State& s = *state_;
  const int N = s.N;
  for (int l = 0; l < count; ++l, taps += N, power += N) {
    for (int n = 0; n < N; n += kLanes) s.slots[n / kLanes] = load(taps + n, N - n) * load(&s.window[n], N - n);
    s.transform.forward(s.slots.data(), s.bins.data());
    for (int g = 0; g < whole_vectors(N); ++g) {
      const Vec powers = norm(s.bins[g]);
      for (int lane = 0; lane < std::min(kLanes, N - g * kLanes); ++lane) {
        const int place = s.transform.bin(g, lane) + N / 2;
        power[place < N ? place : place - N] = powers[lane];
      }
    }
  }
}

}  // namespace otfs
