// SPDX-License-Identifier: GPL-3.0-or-later
// The layout is read from the attributes of its Python class.
#include "air/shaper.h"
#include "alphabet.h"
#include "codes.h"

namespace otfs {
namespace {

void add_modes(Layout& layout, const py::object& from) {
  for (const py::handle& code : from.attr("payload_codes"))
    layout.payload_codes.push_back(to_symbol_code(code.cast<py::object>()));
  layout.points.reserve(kModulations);
  require(layout.payload_codes.size() == kModulations * kCodeRates && py::len(from.attr("alphabets")) == kModulations,
          "each mode needs a code and an alphabet");
  for (const py::handle& entry : from.attr("alphabets")) {
    const auto [points, levels] = entry.cast<std::pair<Array<Complex>, int>>();
    const int size = checked_alphabet(points, levels).size;
    layout.alphabets.emplace_back(layout.points.emplace_back(points.data(), points.data() + size).data(), size, levels);
  }
  const auto fills = [](const SymbolCode& code, int symbols, const Alphabet& alphabet) {
    return code.symbols == symbols && 1 << code.width == alphabet.size && code.size() > kCrcBytes;
  };
  for (int mode = 0; mode < kModulations * kCodeRates; ++mode)
    require(fills(layout.payload_codes[mode], layout.payload_symbols(), layout.alphabets[mode / kCodeRates]),
            "a code must fill the payload");
  require(fills(layout.header_code, layout.header_rows * layout.N, layout.header_alphabet()) &&
              layout.header_code.size() == 8,
          "the header's code must fill its rows with 8 bytes");
}

void add_guarded_pilot(Layout& layout, const py::object& from) {
  const int taps = layout.taps;
  require(layout.pilot_rows >= 2 * taps - 1, "a guarded pilot needs 2L+1 rows");
  layout.pilot_kind = PilotKind::kGuarded;
  layout.body = layout.M;
  layout.estimation_row = layout.pilot_rows - taps, layout.estimation_rows = taps;
  layout.least_squares =
      to_matrix(from.attr("least_squares"), 2 * taps, 2 * taps, "least_squares must be (2(L+1), 2(L+1))");
}

void add_short_pilot(Layout& layout, const py::object& from) {
  const py::object tables = from.attr("pilot_tables");
  const int taps = layout.taps, rows = layout.pilot_rows;
  layout.pilot_kind = PilotKind::kShort;
  layout.body = layout.M - (taps - 1);
  layout.estimation_row = (taps - 1) / 2, layout.estimation_rows = rows;
  layout.short_pilot = to_vector<float>(tables.attr("sequence"), rows, "each of the pilot's rows needs a value");
  layout.path_responses = to_matrix(tables.attr("path_responses"), kAnySize, taps, "each path needs L+1 taps");
}

void add_format(Layout& layout, const py::object& from) {
  const py::object air = from.attr("format");
  layout.header_format = to_header_format(air);
  layout.first_iterations = whole_number(air, "first_iterations", 1, 1000);
  layout.pilot_rows = whole_number(from, "pilot_rows", 1, layout.M - 1);
  layout.prefix = whole_number(from, "prefix", layout.pilot_rows, layout.M);
  const auto kind = air.attr("pilot").attr("kind").cast<std::string>();
  require(kind == "guarded" || kind == "short", "the receiver does not know this kind of pilot");
  kind == "guarded" ? add_guarded_pilot(layout, from) : add_short_pilot(layout, from);
  require(layout.body >= layout.pilot_rows, "the first pilot must lie within a slot");
}

std::shared_ptr<Layout> to_layout(const py::object& from) {
  const py::object profile = from.attr("profile");
  auto layout = std::make_shared<Layout>();
  const int M = layout->M = whole_number(profile, "M", 24, 512), N = layout->N = whole_number(profile, "N", 16, 256);
  const int taps = layout->taps = whole_number(from, "taps", 2, M / 2);
  add_format(*layout, from);
  layout->header_rows = whole_number(from, "header_rows", 1, M - std::max(layout->pilot_rows, taps) - 1);
  layout->step = whole_number(profile, "samples_per_symbol", 2, 16);
  layout->pulse_half_span = whole_number(from, "pulse_half_span", 1, 64);
  layout->symbol_rate = profile.attr("symbol_rate").cast<double>();
  layout->is_audio = profile.attr("audio_carrier_hz").cast<double>() > 0;
  layout->pulse_halves = to_vector<float>(from.attr("pulse_halves"), kAnySize, "");
  require(layout->pulse_halves.size() % 4 == 1 && int(layout->pulse_halves.size()) < 4 * M,
          "the pulse must have a centre, and fit in a slot");
  layout->chirp = to_vector<Complex>(from.attr("chirp"), kAnySize, "");
  require(layout->chirp.size() % 2 == 0 && int(layout->chirp.size()) >= std::max(32, M / 2), "the chirp is too short");
  const int sent = 2 * int(layout->chirp.size()) + layout->prefix + M * N + 2 * layout->pulse_half_span;
  layout->frame_samples = whole_number(profile, "frame_samples", sent * layout->step, 1 << 24);
  require(layout->frame_samples % layout->step == 0, "a frame has whole symbols");
  layout->pilot = to_vector<Complex>(from.attr("pilot"), M * N, "the pilot must have M*N values");
  layout->derotation = to_vector<Complex>(from.attr("derotation"), N + 1, "each slot needs a phase");
  layout->noise_subspace =
      to_matrix(from.attr("noise_subspace"), N + 1, kAnySize, "the noise subspace needs a row for each slot");
  layout->header_code = to_symbol_code(from.attr("header_code"));
  add_modes(*layout, from);
  return layout;
}

Header sendable_header(const Layout& layout, const std::string& packed, const std::string& payload) {
  const Header header = to_header(packed, layout.header_format);
  require(header.mode_is_known(layout.header_format) && payload.size() <= size_t(layout.capacity(header)),
          "the payload does not fit the header's mode");
  return header;
}

Array<Complex> symbols(const Layout& layout, const std::string& packed, const std::string& payload) {
  const Header header = sendable_header(layout, packed, payload);
  Array<Complex> grid = to_array(layout.pilot);
  layout.put_header(header, grid.mutable_data());
  layout.put_payload(header, bytes_of(payload), int(payload.size()), grid.mutable_data());
  return grid;
}

Array<uint8_t> payload_bits(const Layout& layout, const std::string& packed, const std::string& payload) {
  return to_array(
      layout.payload_bits(sendable_header(layout, packed, payload), bytes_of(payload), int(payload.size())));
}

std::unique_ptr<Shaper> make_shaper(std::shared_ptr<Layout> layout, const py::object& filters, float max_peak) {
  return std::make_unique<Shaper>(
      layout, to_matrix(filters, layout->step, 2 * layout->pulse_half_span + 1, "the filters must span the pulse"),
      max_peak);
}

std::unique_ptr<Shaper> make_limited_shaper(std::shared_ptr<Layout> layout, const PeakLimiter& limiter) {
  require(limiter.step() == layout->step && limiter.span() == 2 * layout->pulse_half_span,
          "the limiter must have the layout's pulse");
  return std::make_unique<Shaper>(layout, limiter);
}

// It keeps the GIL, which is quicker than handing that over.
Array<Complex> shape(Shaper& shaper, Array<Complex> grid) {
  require(grid.size() == shaper.layout().size(), "a frame has M*N symbols");
  Array<Complex> samples(shaper.layout().frame_samples);
  shaper.shape(grid.data(), samples.mutable_data());
  return samples;
}

const Binding air_binding([](py::module_& module) {
  py::class_<Layout, std::shared_ptr<Layout>>(module, "Layout", py::module_local())
      .def(py::init(&to_layout))
      .def("symbols", &symbols)
      .def("payload_bits", &payload_bits);
  py::class_<Shaper>(module, "Shaper", py::module_local())
      .def(py::init(&make_shaper))
      .def(py::init(&make_limited_shaper))
      .def("shape", &shape);
  module.def("read_header", [](const std::string& packed, const py::object& air) {
    return header_fields(to_header(packed, to_header_format(air)));
  });
});

}  // namespace
}  // namespace otfs
