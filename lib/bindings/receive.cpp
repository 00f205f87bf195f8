// SPDX-License-Identifier: GPL-3.0-or-later
// Each stage is for one thread at a time. Results are tuples in the order of the Python classes' fields.
#include "receive/pipeline.h"
#include "tables.h"

namespace otfs {
namespace {

template <class Work>
auto without_gil(Work work) {
  py::gil_scoped_release release;
  return work();
}

py::tuple to_tuple(const SyncInfo& info) {
  return py::make_tuple(info.start, info.carrier_offset_hz, info.clock_offset_ppm, info.level_dbfs, info.inverted,
                        info.tones_removed, info.tone_hz, info.tones_db, info.samples_blanked, info.iq_image_db);
}

py::tuple to_tuple(const ChannelInfo& info) {
  return py::make_tuple(info.noise_var, info.snr_db, info.delay_spread_s, info.doppler_spread_hz, info.carrier_leak_db);
}

py::tuple to_tuple(const Demodulated& frame) {
  return py::make_tuple(header_fields(frame.header), to_array(frame.llr), to_array(frame.estimates), frame.iterations,
                        frame.evm_db);
}

py::tuple to_tuple(const DecodedFrame& frame) {
  return py::make_tuple(to_tuple(frame.demodulated), to_bytes(frame.payload), frame.crc_ok, frame.ldpc_iterations,
                        frame.refinements, frame.retry_shed);
}

const Complex* checked_slots(const Layout& layout, const Array<Complex>& slots) {
  require(slots.size() == layout.size() + layout.M, "a synchronised frame has (N+1)*M samples");
  return slots.data();
}

Header usable_header(const Layout& layout, const std::string& packed) {
  const Header header = to_header(packed, layout.header_format);
  require(header.status == Header::kIntact && header.length <= layout.capacity(header),
          "the header is damaged, or does not suit the profile");
  return header;
}

// Sets a result's arrays, which must suit its header.
void set_payload(const Layout& layout, const py::object& llr, const py::object& estimates, Demodulated& result) {
  result.llr = to_vector<float>(llr, layout.payload_code(result.header).length(), "each payload bit needs an LLR");
  result.estimates = to_vector<Complex>(estimates, layout.payload_symbols(), "each payload symbol needs an estimate");
}

std::shared_ptr<Synchroniser> make_synchroniser(std::shared_ptr<Layout> layout, const py::object& searching,
                                                const py::object& aligning, double max_offset, int antennas) {
  require(antennas >= 1, "there must be an antenna");
  const int length = (2 * layout->pulse_half_span + 1) * layout->step;
  require(max_offset >= 0 && max_offset <= 0.25, "the chirps must not pass each other");
  Matrix delays = to_matrix(aligning, kAnySize, length, "the filters must span the pulse");
  require(delays.rows() > 3, "the filters must cover a symbol in thirds");
  return std::make_shared<Synchroniser>(
      layout, to_matrix(searching, layout->step, length, "each sample of a symbol needs a filter"), std::move(delays),
      max_offset, antennas);
}

// How many samples each antenna has.
long samples_each(const Array<Complex>& samples, int antennas) {
  require(!samples.size() || (samples.ndim() == 2 ? samples.shape(0) : 1) == antennas,
          "each antenna needs a row of samples");
  return samples.size() / antennas;
}

// Each frame has the slots of one antenna after those of the other, with zeros for one that is silent.
py::list synchronise(Synchroniser& synchroniser, Array<Complex> samples) {
  const long count = samples_each(samples, synchroniser.antennas());
  std::vector<SyncedFrame> frames;
  without_gil([&] {
    synchroniser.push(samples.data(), count, [&](SyncedFrame&& frame) { frames.push_back(std::move(frame)); });
  });
  py::list results;
  const size_t size = synchroniser.layout().size() + synchroniser.layout().M;
  for (const SyncedFrame& frame : frames) {
    std::vector<Complex> slots(frame.antennas.size() * size);
    for (size_t i = 0; i < frame.antennas.size(); ++i)
      std::copy(frame.antennas[i].slots.begin(), frame.antennas[i].slots.end(), &slots[i * size]);
    results.append(py::make_tuple(to_array(slots), to_tuple(frame.info)));
  }
  return results;
}

std::shared_ptr<DopplerBases> make_bases(const Layout& layout, const py::list& bases, const py::object& between_nodes,
                                         const py::object& leak) {
  const int pilots = layout.N + 1, parts = 2 * layout.taps;
  require(!bases.empty(), "there must be a basis");
  auto result = std::make_shared<DopplerBases>(
      layout.N, int(bases.size()), to_matrix(between_nodes, layout.M, kNodes, "each row needs its nodes' weights"),
      to_matrix(leak, parts, parts, "the leak must be (2(L+1), 2(L+1))"));
  for (const py::handle& entry : bases) {
    const auto basis = entry.cast<py::object>();
    const int size = whole_number(basis, "size", 1, pilots);
    result->add(to_vector<float>(basis.attr("powers"), pilots, "each sequence needs a power"),
                to_matrix(basis.attr("at_pilots"), pilots, pilots, "the sequences must be (N+1, N+1)"),
                to_matrix(basis.attr("slope"), size, size, "the slope must be square").transposed(),
                to_matrix(basis.attr("at_nodes"), size, kNodes * layout.N, "the sequences need a value at each node"));
  }
  return result;
}

std::shared_ptr<Estimator> make_estimator(std::shared_ptr<Layout> layout, std::shared_ptr<DopplerBases> bases) {
  require(bases->at_pilots.rows() == layout->N + 1 && bases->between_nodes.rows() == layout->M &&
              bases->leak.rows() == 2 * layout->taps,
          "the bases are of another layout");
  return std::make_shared<Estimator>(layout, bases);
}

// The received grid, the taps and their figures. With soft symbols, those of the second estimate.
py::tuple estimate(Estimator& estimator, Array<Complex> slots, Array<Complex> means, Array<float> variances,
                   double offset_hz) {
  const Layout& layout = estimator.layout();
  const Complex* frame = checked_slots(layout, slots);
  require(means.size() == variances.size() && (!means.size() || means.size() == layout.size()),
          "soft symbols must fill the grid");
  Array<Complex> y(layout.size()), taps({layout.taps, layout.size()});
  Complex *to_y = y.mutable_data(), *to_taps = taps.mutable_data();
  const ChannelInfo info = without_gil([&] {
    ChannelInfo result = estimator.estimate(frame, offset_hz);
    if (means.size()) result = estimator.refine(means.data(), variances.data());
    FlatFrame(layout.M, layout.N).store(estimator.observation(), to_y, to_taps);
    return result;
  });
  return py::make_tuple(y, taps, to_tuple(info));
}

// `detector` is the name of a detector on the banded channel, or a function that any thread may call.
std::shared_ptr<FrameDetector> make_detector(std::shared_ptr<Layout> layout, const py::object& detector, int iterations,
                                             float decision_threshold) {
  require(iterations >= 1, "there must be an iteration");
  if (py::isinstance<py::str>(detector))
    return std::make_shared<FrameDetector>(layout, detector_kind(detector.cast<std::string>()), iterations,
                                           decision_threshold, nullptr);
  const auto call = [layout, detector](const Complex* y, const Complex* taps, float noise_var, const Complex* known,
                                       const float* prior, Demodulated& result) {
    py::gil_scoped_acquire acquire;
    const py::ssize_t size = layout->size();
    const Array<float> given(prior ? layout->payload_code(result.header).length() : 0, prior);
    const py::tuple answer = detector(Array<Complex>(size, y), Array<Complex>({py::ssize_t{layout->taps}, size}, taps),
                                      noise_var, Array<Complex>(size, known), given, result.header.modulation);
    set_payload(*layout, answer[0], answer[1], result);
    result.iterations = answer[2].cast<int>();
  };
  return std::make_shared<FrameDetector>(layout, DetectorKind::kLmmse, iterations, decision_threshold, call);
}

// A header that is given is not read again.
py::tuple detect(FrameDetector& detector, Array<Complex> y, Array<Complex> taps, float gain, float noise_var,
                 const std::string& packed) {
  const Layout& layout = detector.layout();
  require(y.size() == layout.size() && taps.size() == y.size() * layout.taps,
          "y must be (M*N,), and the taps (L+1, M*N)");
  const Header header = packed.empty() ? Header() : usable_header(layout, packed);
  return to_tuple(without_gil([&] {
    const Observation frame = detector.flat_frame().load(y.data(), taps.data(), layout.taps, gain);
    return packed.empty() ? detector.detect(frame, noise_var / gain) : detector.detect(frame, noise_var / gain, header);
  }));
}

template <class Stage>
std::vector<std::shared_ptr<Stage>> stages_on(const Layout& layout, const py::list& given) {
  std::vector<std::shared_ptr<Stage>> stages;
  for (const py::handle& stage : given) {
    stages.push_back(stage.cast<std::shared_ptr<Stage>>());
    require(stages.back() && &stages.back()->layout() == &layout, "the stages must share a layout");
  }
  return stages;
}

std::shared_ptr<FrameDecoder> make_decoder(const py::list& antennas, std::shared_ptr<FrameDetector> detector,
                                           int refinements) {
  require(!antennas.empty() && refinements >= 0, "there must be an estimator, and no negative number of rounds");
  return std::make_shared<FrameDecoder>(stages_on<Estimator>(detector->layout(), antennas), detector, refinements);
}

py::tuple decode(FrameDecoder& decoder, Array<Complex> slots, const std::string& packed, const py::object& llr,
                 const py::object& estimates, int iterations, double evm_db, double offset_hz) {
  const Complex* first = checked_slots(decoder.layout(), slots);
  const std::vector<AntennaFrame> frame = {{{first, first + slots.size()}}};
  Demodulated demodulated = {usable_header(decoder.layout(), packed), {}, {}, iterations, evm_db};
  set_payload(decoder.layout(), llr, estimates, demodulated);
  return to_tuple(without_gil([&] { return decoder.decode(frame, offset_hz, std::move(demodulated)); }));
}

// Its threads may be waiting for the GIL, and what they leave may be Python's.
void cancel(Pipeline& pipeline) {
  without_gil([&] { return pipeline.cancel(); });
}

std::shared_ptr<Pipeline> make_pipeline(std::shared_ptr<Synchroniser> synchroniser, const py::list& stages) {
  auto decoders = stages_on<FrameDecoder>(synchroniser->layout(), stages);
  for (const auto& decoder : decoders)
    require(decoder->antennas() == synchroniser->antennas(), "the stages must have the same antennas");
  require(!decoders.empty(), "there must be a decoder");
  return {new Pipeline(synchroniser, std::move(decoders)), [](Pipeline* pipeline) {
            cancel(*pipeline);
            delete pipeline;
          }};
}

Clock::time_point in_seconds(double seconds) {
  if (!(std::abs(seconds) < 1e6)) return seconds < 0 ? Clock::time_point::min() : Clock::time_point::max();
  return Clock::now() + std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

py::object to_exception(const std::exception_ptr& error) {
  try {
    std::rethrow_exception(error);
  } catch (const py::error_already_set& raised) {
    if (raised.trace()) PyException_SetTraceback(raised.value().ptr(), raised.trace().ptr());
    return raised.value();
  } catch (const std::exception& other) {
    return py::handle(PyExc_RuntimeError)(other.what());
  }
}

// For each frame that has ended: its stages' results, or None if it was shed, or the exception that it raised.
py::list feed(Pipeline& pipeline, Array<Complex> samples, size_t backlog, double retry_within, double start_within) {
  const Deadlines deadlines = {in_seconds(retry_within), in_seconds(start_within)};
  const long count = samples_each(samples, pipeline.antennas());
  const Pipeline::Jobs jobs = without_gil([&] {
    pipeline.push(samples.data(), count, deadlines);
    return pipeline.collect(backlog);
  });
  py::list results;
  for (const auto& job : jobs) {
    if (job->error || job->shed) {
      results.append(job->error ? to_exception(job->error) : py::none());
      continue;
    }
    const ReceivedFrame& frame = job->result;
    const Array<float> map({pipeline.layout().taps, pipeline.layout().N}, frame.channel.map.data());
    py::list antennas;
    for (size_t i = 0; i < job->synced.antennas.size(); ++i)
      antennas.append(py::make_tuple(frame.channel.antenna_snr_db[i], job->synced.antennas[i].level_dbfs()));
    results.append(py::make_tuple(to_tuple(job->synced.info), to_tuple(frame.channel.combined), map,
                                  to_tuple(frame.decoded), antennas));
  }
  return results;
}

template <class Stage>
auto stage(py::module_& module, const char* name) {
  return py::class_<Stage, std::shared_ptr<Stage>>(module, name, py::module_local());
}

const Binding receive_binding([](py::module_& module) {
  stage<Synchroniser>(module, "Synchroniser")
      .def(py::init(&make_synchroniser))
      .def("push", &synchronise)
      .def("bad_samples", &Synchroniser::bad_samples);
  stage<DopplerBases>(module, "DopplerBases").def(py::init(&make_bases));
  stage<Estimator>(module, "Estimator").def(py::init(&make_estimator)).def("estimate", &estimate);
  stage<FrameDetector>(module, "FrameDetector").def(py::init(&make_detector)).def("detect", &detect);
  stage<FrameDecoder>(module, "FrameDecoder").def(py::init(&make_decoder)).def("decode", &decode);
  stage<Pipeline>(module, "Pipeline")
      .def(py::init(&make_pipeline))
      .def("feed", &feed)
      .def("finish", &Pipeline::finish, py::call_guard<py::gil_scoped_release>())
      .def("cancel", &cancel);
  module.attr("NODES") = kNodes;
});

}  // namespace
}  // namespace otfs
