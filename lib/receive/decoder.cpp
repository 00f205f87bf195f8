#include "decoder.h"

#include <algorithm>

namespace otfs {
namespace {

constexpr int kLdpcIterations = 30;
// The LLRs' mean information tells, before any decoding, whether the code has a chance. These are how far below the
// code's rate it was, at most, in frames that then decoded, that a first retry saved, and that a later one saved.
constexpr float kDecodable = 0.02f, kWorthRetry = 0.05f, kWorthAnother = 0.015f;
// LLRs that claim this share of the way from the rate to certainty decode without a stall, unless they are false.
constexpr float kAmple = 0.6f;

}  // namespace

FrameDecoder::FrameDecoder(std::shared_ptr<Estimator> estimator, std::shared_ptr<FrameDetector> detector,
                           int refinements)
    : estimator_(std::move(estimator)),
      detector_(std::move(detector)),
      refinements_(refinements),
      means_(layout().pilot),
      payload_means_(layout().payload_symbols()),
      variances_(layout().size()),
      payload_variances_(payload_means_.size()) {}

ReceivedFrame FrameDecoder::receive(const Complex* slots, double offset_hz, Clock::time_point retry_by) {
  ReceivedFrame frame;
  frame.channel = estimator_->estimate(slots, offset_hz);
  frame.map.resize(size_t(layout().taps) * layout().N);
  estimator_->read_map(frame.map.data());
  frame.decoded =
      decode(nullptr, 0, detector_->detect(estimator_->observation(), float(frame.channel.noise_var)), retry_by);
  return frame;
}

DecodedFrame FrameDecoder::decode(const Complex* slots, double offset_hz, Demodulated demodulated) {
  return decode(slots, offset_hz, std::move(demodulated), Clock::time_point::max());
}

bool FrameDecoder::try_payload(DecodedFrame& frame, LdpcEffort effort) {
  const Header& header = frame.demodulated.header;
  const SymbolCode& code = layout().payload_code(header);
  frame.payload.resize(code.size());
  frame.ldpc_iterations =
      decoder_.decode(code, frame.demodulated.llr.data(), header.sequence, effort, frame.payload.data());
  const auto crc = header.frame_crc(frame.payload.data(), layout().capacity(header));
  frame.crc_ok = std::equal(crc.begin(), crc.end(), frame.payload.end() - kCrcBytes);
  frame.payload.resize(header.length);
  return frame.crc_ok;
}

// The decoder's soft symbols become pilots for another estimate.
Demodulated FrameDecoder::detect_again(const Header& header) {
  const Layout& layout = this->layout();
  soft_symbols(layout.alphabets[header.modulation], decoder_.posteriors(layout.payload_code(header), header.sequence),
               layout.payload_symbols(), payload_means_.data(), payload_variances_.data());
  layout.put_header(header, means_.data());
  layout.put_rows(payload_means_.data(), layout.header_rows, layout.payload_rows(), means_.data());
  layout.put_rows(payload_variances_.data(), layout.header_rows, layout.payload_rows(), variances_.data());
  const ChannelInfo channel = estimator_->refine(means_.data(), variances_.data());
  return detector_->retry(estimator_->observation(), float(channel.noise_var), header);
}

DecodedFrame FrameDecoder::decode(const Complex* unestimated, double offset_hz, Demodulated demodulated,
                                  Clock::time_point retry_by) {
  DecodedFrame frame;
  frame.demodulated = std::move(demodulated);
  const Header header = frame.demodulated.header;
  if (header.status != Header::kIntact) return frame;
  for (;; ++frame.refinements) {
    const std::vector<float>& llr = frame.demodulated.llr;
    const float rate = layout().payload_code(header).rate(),
                shortfall = rate - mean_information(llr.data(), llr.size());
    const bool close = -kAmple * (1 - rate) < shortfall && shortfall < kDecodable;
    if (try_payload(frame, {kLdpcIterations, close})) return frame;
    if (frame.refinements == refinements_ || shortfall > (frame.refinements ? kWorthAnother : kWorthRetry))
      return frame;
    if ((frame.retry_shed = Clock::now() > retry_by)) return frame;
    if (unestimated && !frame.refinements) estimator_->estimate(unestimated, offset_hz);
    frame.demodulated = detect_again(header);
  }
}

}  // namespace otfs
