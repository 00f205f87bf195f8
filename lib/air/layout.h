// Where everything sits in a frame, and the known signals. Python makes the tables: see air/layout.py.
#pragma once

#include "header.h"
#include "kernels/demap.h"
#include "kernels/matrix.h"
#include "symbol_code.h"

namespace otfs {

// Header rows come first, then the payload's, and the pilot's 2L+1 rows end each slot.
// It never changes, so any number of threads may share one.
struct Layout {
  int M, N, taps, header_rows;
  int step;  // samples a symbol
  int pulse_half_span, frame_samples;
  double symbol_rate;
  std::vector<Complex> chirp;   // the first half of the preamble
  std::vector<Complex> pilot;   // (M*N) on the grid
  std::vector<Complex> unturn;  // (N+1): undoes the pilot's turn from slot to slot
  Matrix unmix;                 // from the heard pilot to the taps
  Matrix quiet;                 // (N+1, any): orthonormal columns over the slots that no channel reaches much
  SymbolCode header_code;
  std::vector<SymbolCode> payload_codes;     // [modulation][code rate]
  std::vector<std::vector<Complex>> points;  // [modulation]
  std::vector<Alphabet> alphabets;           // of those

  int size() const { return M * N; }
  int prefix() const { return 2 * taps - 1; }
  int payload_rows() const { return M - prefix() - header_rows; }
  int payload_symbols() const { return payload_rows() * N; }
  const Alphabet& header_alphabet() const { return alphabets[1]; }
  const SymbolCode& payload_code(const Header& header) const {
    return payload_codes[header.modulation * kCodeRates + header.code_rate];
  }
  int capacity(const Header& header) const { return payload_code(header).size() - kCrcBytes; }

  // The payload's label bits, for `count` bytes up to the capacity.
  std::vector<uint8_t> payload_bits(const Header& header, const uint8_t* payload, int count) const;
  // Both set their own rows of a grid.
  void put_header(const Header& header, Complex* grid) const;
  void put_payload(const Header& header, const uint8_t* payload, int count, Complex* grid) const;

  // The pilot's last L+1 samples in each of N+1 slots, turned back: a complex matrix, (L+1, N+1).
  // Sample t of the slots has the parts re[t*stride] and im[t*stride].
  Matrix heard_pilot(const float* re, const float* im, int stride) const;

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
