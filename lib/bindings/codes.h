// SPDX-License-Identifier: GPL-3.0-or-later
// The codes are read from the attributes of their Python classes.
#pragma once

#include "air/symbol_code.h"
#include "tables.h"

namespace otfs {

inline LdpcCode to_ldpc_code(const py::object& from) {
  const int lift = whole_number(from, "lift", 1, 384), systematic = whole_number(from, "systematic", 2, 22);
  LdpcCode code = {whole_number(from, "bits", 1, lift * systematic),
                   whole_number(from, "length", 1, 1 << 24),
                   lift,
                   systematic,
                   whole_number(from, "punctured", 0, 2),
                   to_vector<int32_t>(from.attr("row_start"), kAnySize, ""),
                   to_vector<int32_t>(from.attr("column"), kAnySize, ""),
                   {}};
  const int edges = int(code.column.size());
  code.shift = to_vector<int32_t>(from.attr("shift"), edges, "each edge needs a shift");
  require(code.rows() >= LdpcCode::kCoreRows && code.row_start[0] == 0 && code.row_start.back() == edges,
          "the rows must cover the edges");
  for (int row = 0; row < code.rows(); ++row) {
    const int degree = code.row_start[row + 1] - code.row_start[row];
    require(degree >= 2 && degree <= code.columns(), "a check has two bits or more, each in its own column");
  }
  for (int e = 0; e < edges; ++e)
    require(code.column[e] >= 0 && code.column[e] < code.columns() && code.shift[e] >= 0 && code.shift[e] < lift,
            "an edge lies outside the code");
  return code;
}

inline SymbolCode to_symbol_code(const py::object& from) {
  SymbolCode code = {whole_number(from, "symbols", 1, 1 << 20),
                     whole_number(from, "width", 1, 10),
                     whole_number(from, "blocks", 1, 1 << 10),
                     {}};
  if (from.attr("code").is_none()) return code;
  code.code = to_ldpc_code(from.attr("code"));
  require(code.code->bits % 8 == 0 && code.code->length == code.symbols / code.blocks * code.width,
          "a block holds whole bytes, and fills its share of the symbols");
  return code;
}

}  // namespace otfs
