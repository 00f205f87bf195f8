// SPDX-License-Identifier: GPL-3.0-or-later
// The modem's encoder and decoder on their own, and the soft symbols of decoder feedback.
#include "bindings/codes.h"

#include "bindings/alphabet.h"

namespace otfs {
namespace {

Array<uint8_t> encode_symbols(const py::object& from, const std::string& data, int sequence) {
  const SymbolCode code = to_symbol_code(from);
  require(data.size() == size_t(code.size()) && sequence >= 0, "the bytes must fill the code");
  Array<uint8_t> bits(code.length());
  code.encode(bytes_of(data), sequence, bits.mutable_data());
  return bits;
}

py::bytes decode_symbols(const py::object& from, Array<float> llr, int sequence, int iterations) {
  const SymbolCode code = to_symbol_code(from);
  require(llr.size() == code.length() && sequence >= 0, "each label bit needs an LLR");
  std::vector<uint8_t> data(code.size());
  SymbolDecoder().decode(code, llr.data(), sequence, {iterations, true}, data.data());
  return to_bytes(data);
}

py::tuple bound_soft_symbols(Array<float> llr, Array<Complex> points, int levels) {
  const Alphabet alphabet = checked_alphabet(points, levels);
  require(alphabet.size == 1 << alphabet.bits() && llr.size() % alphabet.bits() == 0,
          "each label needs a point, and each bit an LLR");
  Array<Complex> mean(llr.size() / alphabet.bits());
  Array<float> variance(mean.size());
  soft_symbols(alphabet, llr.data(), mean.size(), mean.mutable_data(), variance.mutable_data());
  return py::make_tuple(mean, variance);
}

const Binding codes_binding([](py::module_& module) {
  module.def("encode_symbols", &encode_symbols);
  module.def("decode_symbols", &decode_symbols);
  module.def("soft_symbols", &bound_soft_symbols);
  module.def("mean_information", [](Array<float> llr) { return mean_information(llr.data(), llr.size()); });
});

}  // namespace
}  // namespace otfs
