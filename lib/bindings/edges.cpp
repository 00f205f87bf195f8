// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/edges.h"

#include "alphabet.h"

namespace otfs {
namespace {

using InPlace = py::array_t<float, py::array::c_style>;

template <auto Kernel, int EdgePlanes>
void bound_sweep(InPlace entries, Array<int32_t> first, float noise_var, Array<std::complex<float>> points, int levels,
                 bool feedback, bool backward, float damping, InPlace factors, InPlace symbols, InPlace edges,
                 const Prior& prior) {
  const Alphabet alphabet = checked_alphabet(points, levels);
  require(entries.ndim() == 3 && entries.shape(1) == 2, "entries must be (columns, 2, height)");
  const long columns = entries.shape(0), height = entries.shape(2), rows = factors.size() / 3;
  require(factors.size() == 3 * rows && rows % kRowBlock == 0 && height % kRowBlock == 0 && height <= rows,
          "rows must come in whole blocks");
  require(first.size() == columns && symbols.size() == kSymbolPlanes * columns &&
              edges.size() == EdgePlanes * columns * height,
          "the state does not fit the model");
  for (long c = 0; c < columns; ++c)
    require(first.data()[c] >= 0 && first.data()[c] < rows && first.data()[c] % kRowBlock == 0,
            "a column must start on a block of rows");
  const EdgeState state = {factors.mutable_data(), symbols.mutable_data(), edges.mutable_data()};
  const float* given = checked_prior(prior, columns * alphabet.bits());
  py::gil_scoped_release release;
  Kernel({columns, height, rows, entries.data(), first.data(), noise_var, given}, alphabet,
         {feedback, backward, damping}, state);
}

template <class Function>
void define(py::module_& module, const char* name, Function function) {
  // The state is changed in place, so a converted copy would lose the result.
  module.def(name, function, py::arg("entries"), py::arg("first"), py::arg("noise_var"), py::arg("points"),
             py::arg("levels"), py::arg("feedback"), py::arg("backward"), py::arg("damping"),
             py::arg("factors").noconvert(), py::arg("symbols").noconvert(), py::arg("edges").noconvert(),
             py::arg("prior"));
}

const Binding edges_binding([](py::module_& module) {
  define(module, "amp_sweep", &bound_sweep<amp_sweep, 2>);
  define(module, "gmp_sweep", &bound_sweep<gmp_sweep, 3>);
});

}  // namespace
}  // namespace otfs
