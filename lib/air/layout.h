// SPDX-License-Identifier: GPL-3.0-or-later
// Where everything sits in a frame, and the known signals. Python makes the tables: see air/layout.py.
#pragma once

#include "header.h"
#include "kernels/demap.h"
#include "kernels/matrix.h"
#include "symbol_code.h"

namespace otfs {

// See air/pilots.py.
enum class PilotKind { kGuarded, kShort };

// Header rows come first, then the payload's, and the pilot's rows end each slot.
// It never changes, so any number of threads may share one.
struct Layout {
  HeaderFormat header_format;
  PilotKind pilot_kind;
  int first_iterations;  // of the detector on a coded frame, before any decoder feedback
  int M, N, taps, header_rows, pilot_rows, prefix;
  int body;  // where the frame's body starts in a synchronised frame, which has (N+1)*M samples
  int estimation_row,
      estimation_rows;  // the received samples with the least data in them, counted from the pilot's first row
  int step;             // samples a symbol
  int pulse_half_span, frame_samples;
  double symbol_rate;
  bool is_audio;                    // the profile has an audio carrier
  std::vector<float> pulse_halves;  // the middle of the pulse, at each half symbol
  std::vector<Complex> chirp;       // the first half of the preamble
  std::vector<Complex> pilot;       // (M*N) on the grid
  std::vector<Complex> derotation;  // (N+1): removes the pilot's phase rotation from slot to slot
  Matrix least_squares;             // of a guarded pilot: from the received samples to raw estimates of the taps
  std::vector<float> short_pilot;   // of a short pilot: its rows, before the phase rotation
  Matrix path_responses;            // of a short pilot: the taps of one path, at each of some delays
  Matrix noise_subspace;            // (N+1, any): orthonormal columns over the slots, beyond the Doppler of any channel
  SymbolCode header_code;
  std::vector<SymbolCode> payload_codes;     // [modulation][code rate]
  std::vector<std::vector<Complex>> points;  // [modulation]
  std::vector<Alphabet> alphabets;           // of those

  int size() const { return M * N; }
  int payload_rows() const { return M - pilot_rows - header_rows; }
  int payload_symbols() const { return payload_rows() * N; }
  const Alphabet& header_alphabet() const { return alphabets[1]; }
  const SymbolCode& payload_code(const Header& header) const {
    return payload_codes[header.modulation * kCodeRates + header.code_rate];
  }
  int capacity(const Header& header) const { return payload_code(header).size() - kCrcBytes; }

  // The payload's label bits, for `count` bytes up to the capacity.
  std::vector<uint8_t> payload_bits(const Header& header, const uint8_t* payload, int count) const;
  // Each sets only its own rows of a grid.
  void put_header(const Header& header, Complex* grid) const;
  void put_payload(const Header& header, const uint8_t* payload, int count, Complex* grid) const;

  // `count` samples from row `first` of each of the N+1 pilots, derotated: a complex matrix, (count, N+1).
  // Sample t of the slots has the parts re[t*stride] and im[t*stride].
  Matrix received_pilots(const float* re, const float* im, int stride, int first, int count) const;

  // Between a grid and the values of `rows` rows from `first`, in the order in which they are filled.
  template <class T>
  void take_rows(const T* grid, int first, int rows, T* values) const {
    for (int n = 0; n < N; ++n) std::copy_n(grid + n * M + first, rows, values + n * rows);
  }
  template <class T>
  void put_rows(const T* values, int first, int rows, T* grid) const {
    for (int n = 0; n < N; ++n) std::copy_n(values + n * rows, rows, grid + n * M + first);
  }
};

}  // namespace otfs
