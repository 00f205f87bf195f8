// SPDX-License-Identifier: GPL-3.0-or-later
// One block of the LDPC code. Each call has its own decoder, so several threads can share a code.
#include "codes.h"

namespace otfs {
namespace {

Array<uint8_t> encode_ldpc(const py::object& from, Array<uint8_t> bits) {
  const LdpcCode code = to_ldpc_code(from);
  require(bits.size() == code.bits, "the bits must fill the block");
  Array<uint8_t> coded(code.length);
  code.encode(bits.data(), coded.mutable_data());
  return coded;
}

py::tuple decode_ldpc(const py::object& from, const py::object& values, int iterations, bool continue_when_stalled) {
  const LdpcCode code = to_ldpc_code(from);
  std::vector<float> llr = to_vector<float>(values, code.length, "each coded bit needs an LLR");
  std::vector<uint8_t> bits(code.bits);
  LdpcOutcome outcome;
  {
    const ReleaseForLongWork release(py::ssize_t{code.length} * iterations);
    LdpcDecoder decoder;
    outcome = decoder.decode(code, {iterations, continue_when_stalled}, llr.data(), bits.data());
    decoder.read_extrinsic(code, llr.data());
  }
  return py::make_tuple(to_array(bits), to_array(llr), outcome.iterations, outcome.satisfied);
}

const Binding ldpc_binding([](py::module_& module) {
  module.def("encode_ldpc", &encode_ldpc);
  module.def("decode_ldpc", &decode_ldpc);
});

}  // namespace
}  // namespace otfs
