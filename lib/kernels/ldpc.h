#pragma once

#include <cstdint>

namespace otfs {

// A quasi-cyclic parity-check matrix. Check z of a row reads bit (z + shift) mod lift of each of its columns.
struct LiftedGraph {
  int lift, rows, columns;
  const int32_t* row_start;  // (rows + 1) into the two arrays below
  const int32_t* column;
  const int32_t* shift;
};

// Layered sum-product decoding. `llr`, (columns, lift), is replaced by the posteriors.
// Returns the iterations used, or -1 if the checks still fail after the last.
int decode_ldpc(const LiftedGraph& graph, int iterations, float* llr);

// Undoes the interleaver and rate matching: word[to[i]] += llr[from[i]], clipped to `limit`.
void gather_llrs(const float* llr, const int32_t* from, const int32_t* to, long count, float limit, float* word);

}  // namespace otfs
