// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoder.h"

#include <algorithm>

namespace otfs {
namespace {

// A round gains more than further LDPC iterations would, so those get their full number only where none may follow.
constexpr int kFirstIterations = 12, kRoundIterations = 6, kLastIterations = 30;
// An unpunctured code seldom decodes without this much information to spare, and says most of what it can at once.
constexpr float kSpareUnpunctured = 0.08f;
constexpr int kSeedIterations = 2;

// The LLRs' mean information tells, before any decoding, whether the code has a chance. These are how far below the
// code's rate it was, at most, in frames that then decoded, and in those that feedback saved.
constexpr float kDecodable = 0.02f, kWorthFeedback = 0.08f, kWorthFeedbackUnpunctured = 0.15f;
// LLRs that claim this share of the way from the rate to certainty decode without a stall, unless they are false.
constexpr float kAmple = 0.6f;
constexpr float kLeastGain = 0.002f;
constexpr int kHorizon = 6;   // rounds within which the last gain must make the frame decodable
constexpr int kPatience = 4;  // rounds without a gain, while it is close

// Follows the information in a frame's LLRs from round to round.
class Progress {
 public:
  explicit Progress(const SymbolCode& code) : code_(code) {}

  void note(const std::vector<float>& llr) {
    shortfall_ = code_.rate() - mean_information(llr.data(), llr.size());
    gain_ = least_ - shortfall_;
    idle_ = gain_ > kLeastGain ? 0 : idle_ + 1;
    least_ = std::min(least_, shortfall_);
  }

  bool is_close() const { return -kAmple * (1 - code_.rate()) < shortfall_ && shortfall_ < kDecodable; }

  bool needs_feedback() const { return is_unpunctured() && shortfall_ > -kSpareUnpunctured; }

  bool deserves_round(int done, bool patient) const {
    if (!done) return shortfall_ < (is_unpunctured() ? kWorthFeedbackUnpunctured : kWorthFeedback);
    if (patient && is_close()) return idle_ < kPatience;
    return !idle_ && shortfall_ - kHorizon * gain_ < kDecodable;
  }

 private:
  bool is_unpunctured() const { return code_.code && !code_.code->punctured; }

  const SymbolCode& code_;
  float shortfall_ = 1, least_ = 1, gain_ = 0;
  int idle_ = 0;
};

}  // namespace

FrameDecoder::FrameDecoder(std::shared_ptr<Estimator> estimator, std::shared_ptr<FrameDetector> detector,
                           int refinements)
    : estimator_(std::move(estimator)),
      detector_(std::move(detector)),
      refinements_(refinements),
      means_(layout().size()),
      variances_(layout().size()) {}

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

void FrameDecoder::try_payload(DecodedFrame& frame, LdpcEffort effort) {
  const Header& header = frame.demodulated.header;
  const SymbolCode& code = layout().payload_code(header);
  frame.payload.resize(code.size());
  frame.ldpc_iterations += decoder_.decode(code, frame.demodulated.llr.data(), header.sequence, effort,
                                           frame.payload.data(), frame.refinements > 0);
  const auto crc = header.frame_crc(frame.payload.data(), layout().capacity(header));
  frame.crc_ok = std::equal(crc.begin(), crc.end(), frame.payload.end() - kCrcBytes);
  frame.payload.resize(header.length);
}

Demodulated FrameDecoder::detect_again(const Demodulated& last, int done) {
  const float* prior = decoder_.extrinsic(layout().payload_code(last.header), last.header.sequence);
  detector_->take_prior(prior, last, means_.data(), variances_.data());
  // After two rounds, the estimate gains little in one.
  if (!done || done % 2) noise_var_ = float(estimator_->refine(means_.data(), variances_.data()).noise_var);
  return detector_->detect_again(estimator_->observation(), noise_var_, last.header);
}

DecodedFrame FrameDecoder::decode(const Complex* unestimated, double offset_hz, Demodulated demodulated,
                                  Clock::time_point retry_by) {
  DecodedFrame frame;
  frame.demodulated = std::move(demodulated);
  const Header header = frame.demodulated.header;
  if (header.status != Header::kIntact) return frame;
  const SymbolCode& code = layout().payload_code(header);
  const bool cheap_rounds = detector_->resumes() && code.code;
  for (Progress progress(code);; ++frame.refinements) {
    const int done = frame.refinements;
    progress.note(frame.demodulated.llr);
    const bool last = done == refinements_ || !progress.deserves_round(done, cheap_rounds);
    const LdpcEffort brief = {progress.needs_feedback() ? kSeedIterations
                              : done                    ? kRoundIterations
                                                        : kFirstIterations,
                              false};
    try_payload(frame, last || !cheap_rounds ? LdpcEffort{kLastIterations, progress.is_close()} : brief);
    if (frame.crc_ok || last) return frame;
    if ((frame.retry_shed = Clock::now() > retry_by)) return frame;
    if (unestimated && !done) {
      const float noise_var = float(estimator_->estimate(unestimated, offset_hz).noise_var);
      if (detector_->resumes()) detector_->detect(estimator_->observation(), noise_var, header);
    }
    frame.demodulated = detect_again(frame.demodulated, done);
  }
}

}  // namespace otfs
