#include "alphabet.h"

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

const Binding binding([](py::module_& module) { module.def("demap", &bound_demap); });

}  // namespace
}  // namespace otfs
