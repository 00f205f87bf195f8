// SPDX-License-Identifier: GPL-3.0-or-later
#include "alphabet.h"

namespace otfs {
namespace {

py::tuple bound_demap(Array<Complex> mean, Array<float> variance, Array<Complex> points, int levels,
                      const Prior& prior) {
  const Alphabet alphabet = checked_alphabet(points, levels);
  require(mean.size() == variance.size(), "each mean needs a variance");
  Array<int32_t> labels(mean.size());
  Array<float> llr(mean.size() * alphabet.bits());
  const float* given = checked_prior(prior, llr.size());
  {
    const ReleaseForLongWork release(mean.size() * (levels ? 2 * levels : alphabet.size));
    demap(alphabet, mean.data(), variance.data(), mean.size(), labels.mutable_data(), llr.mutable_data(), given);
  }
  return py::make_tuple(labels, llr);
}

py::tuple bound_denoise(Array<Complex> mean, Array<float> variance, Array<Complex> points, int levels,
                        const Prior& prior) {
  const Alphabet alphabet = checked_alphabet(points, levels);
  require(mean.size() == variance.size(), "each mean needs a variance");
  const float* given = checked_prior(prior, mean.size() * alphabet.bits());
  Array<Complex> new_mean(mean.size());
  Array<float> new_variance(mean.size());
  {
    const ReleaseForLongWork release(mean.size() * (levels ? 2 * levels : alphabet.size));
    denoise_symbols(alphabet, mean.data(), variance.data(), mean.size(), given, new_mean.mutable_data(),
                    new_variance.mutable_data());
  }
  return py::make_tuple(new_mean, new_variance);
}

Array<uint8_t> bound_labels_to_bits(Array<int32_t> labels, int width) {
  require(width >= 1 && width <= 10, "a label has 1 to 10 bits");
  Array<uint8_t> bits(labels.size() * width);
  labels_to_bits(labels.data(), labels.size(), width, bits.mutable_data());
  return bits;
}

Array<int32_t> bound_bits_to_labels(Array<uint8_t> bits, int width) {
  require(width >= 1 && width <= 10 && bits.size() % width == 0, "the bits must fill labels of 1 to 10");
  Array<int32_t> labels(bits.size() / width);
  require(bits_to_labels(bits.data(), labels.size(), width, labels.mutable_data()), "bits must be 0 or 1");
  return labels;
}

const Binding demap_binding([](py::module_& module) {
  module.def("demap", &bound_demap);
  module.def("denoise", &bound_denoise);
  module.def("labels_to_bits", &bound_labels_to_bits);
  module.def("bits_to_labels", &bound_bits_to_labels);
});

}  // namespace
}  // namespace otfs
