#include "alphabet.h"
#include "kernels/ldpc.h"

namespace otfs {
namespace {

py::tuple bound_demap(Array<std::complex<float>> mean, Array<float> variance, Array<std::complex<float>> points,
                      int levels) {
  const Alphabet alphabet = checked_alphabet(points, levels);
  require(mean.size() == variance.size(), "each mean needs a variance");
  Array<int32_t> labels(mean.size());
  Array<float> llr(mean.size() * alphabet.bits());
  {
    py::gil_scoped_release release;
    demap(alphabet, mean.data(), variance.data(), mean.size(), labels.mutable_data(), llr.mutable_data());
  }
  return py::make_tuple(labels, llr);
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

const Binding binding([](py::module_& module) {
  module.def("demap", &bound_demap);
  module.def("soft_symbols", &bound_soft_symbols);
  module.def("mean_information", [](Array<float> llr) { return mean_information(llr.data(), llr.size()); });
});

}  // namespace
}  // namespace otfs
