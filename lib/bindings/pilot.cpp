#include "kernels/pilot.h"

#include "bindings.h"

// These keep the GIL: they take less time than handing it over.
namespace otfs {
namespace {

using Complex = std::complex<float>;

Slots checked_slots(const Array<Complex>& slots, const Array<Complex>& unturn, py::ssize_t taps) {
  require(slots.ndim() == 2 && slots.shape(0) == unturn.size() && slots.size() < 1 << 24 && taps >= 1 &&
              taps <= slots.shape(1),
          "slots must be (count, length), with one turn for each and room for the taps");
  return {slots.data(), int(slots.shape(0)), int(slots.shape(1)), int(taps), unturn.data()};
}

py::tuple bound_sound(Array<Complex> slots, Array<Complex> unturn, Array<Complex> unmix) {
  require(unmix.ndim() == 2 && unmix.shape(0) == unmix.shape(1), "unmix must be square");
  const Slots frame = checked_slots(slots, unturn, unmix.shape(0));
  Array<Complex> looks({frame.count, frame.taps});
  Array<float> strength(frame.taps);
  const Complex turn = sound(frame, unmix.data(), looks.mutable_data(), strength.mutable_data());
  return py::make_tuple(looks, strength, turn);
}

py::tuple bound_fit_tone(Array<Complex> slots, Array<Complex> unturn, int taps, Array<float> quiet, double radians) {
  const Slots frame = checked_slots(slots, unturn, taps);
  require(quiet.ndim() == 2 && quiet.shape(1) == frame.count, "quiet must be (rows, slots)");
  const ToneFit fit = fit_tone(frame, quiet.data(), int(quiet.shape(0)), radians);
  return py::make_tuple(fit.overlap, fit.tone_energy, fit.energy);
}

void bound_subtract_tone(py::array_t<Complex, py::array::c_style> x, double radians, Complex amplitude) {
  subtract_tone(x.mutable_data(), x.size(), radians, amplitude);
}

Array<float> bound_gaussian_costs(Array<Complex> looks, Array<float> sequences, Array<float> powers,
                                  Array<float> strengths, float noise) {
  require(looks.ndim() == 2 && looks.shape(1) == strengths.size() && powers.size() % 16 == 0 &&
              sequences.size() == looks.shape(0) * powers.size(),
          "looks must be (slots, taps), and sequences (slots, a multiple of 16)");
  Array<float> cost(powers.size());
  gaussian_costs(looks.data(), int(looks.shape(0)), int(looks.shape(1)), sequences.data(), powers.data(),
                 int(powers.size()), strengths.data(), noise, cost.mutable_data());
  return cost;
}

const Binding binding([](py::module_& module) {
  module.def("sound", &bound_sound);
  module.def("fit_tone", &bound_fit_tone);
  module.def("subtract_tone", &bound_subtract_tone, py::arg("x").noconvert(), py::arg("radians"), py::arg("amplitude"));
  module.def("gaussian_costs", &bound_gaussian_costs);
});

}  // namespace
}  // namespace otfs
