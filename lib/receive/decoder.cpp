// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoder.h"

#include <algorithm>

namespace otfs {
namespace {

// A round of feedback gains more than further LDPC iterations would. So the decoder gets its full number of iterations
// only when no round may follow.
constexpr int kFirstIterations = 12, kRoundIterations = 6, kLastIterations = 30;
// An unpunctured code seldom decodes unless I - R is above this margin. Below it, two iterations give most of the
// extrinsic information that the code can give.
constexpr float kMarginUnpunctured = 0.08f;
constexpr int kIterationsBeforeFeedback = 2;

// Measured limits of R - I: the largest in frames that then decoded, and the largest in frames that feedback saved.
constexpr float kDecodable = 0.02f, kWorthFeedback = 0.08f, kWorthFeedbackUnpunctured = 0.15f;
// If I is this share of the way from R to 1, the decoder does not stall unless the LLRs are wrong. It then gets no
// extra time.
constexpr float kAmpleShare = 0.6f;
constexpr float kLeastGain = 0.002f;
constexpr int kHorizon = 6;            // rounds within which the last gain must make the frame decodable
constexpr int kMostStalledRounds = 4;  // rounds without a gain, while the frame is close to decodable

// Most frames decode in a few rounds, so a limiter's distortion is looked for only in this round. If the rounds
// stall before it, it is looked for then.
constexpr int kDistortionRound = 3;

// A row's soft symbols have the mean power 1 + their variance. Where a detector's estimates disagree with the
// constellation, they can be far larger and quite wrong. Such a row is taken as unknown. The factor is tuned.
constexpr float kMostRowPower = 2;

void forget_implausible_rows(const Layout& layout, Complex* means, float* variances) {
  for (int m = layout.header_rows; m < layout.M - layout.pilot_rows; ++m) {
    float power = 0;
    for (int at = m; at < layout.size(); at += layout.M) power += std::norm(means[at]) / (1 + variances[at]);
    if (power < kMostRowPower * layout.N) continue;
    for (int at = m; at < layout.size(); at += layout.M) means[at] = 0, variances[at] = 1;
  }
}

// Follows R - I from round to round.
class InformationTracker {
 public:
  explicit InformationTracker(const SymbolCode& code) : code_(code) {}

  void update(const std::vector<float>& llr) {
    deficit_ = code_.rate() - mean_information(llr.data(), llr.size());
    gain_ = least_ - deficit_;
    stalled_ = gain_ > kLeastGain ? 0 : stalled_ + 1;
    least_ = std::min(least_, deficit_);
  }

  bool is_close() const { return -kAmpleShare * (1 - code_.rate()) < deficit_ && deficit_ < kDecodable; }

  bool needs_feedback() const { return is_unpunctured() && deficit_ > -kMarginUnpunctured; }

  bool is_worth_a_round(int done, bool rounds_are_cheap) const {
    if (!done) return deficit_ < (is_unpunctured() ? kWorthFeedbackUnpunctured : kWorthFeedback);
    if (rounds_are_cheap && is_close()) return stalled_ < kMostStalledRounds;
    return !stalled_ && deficit_ - kHorizon * gain_ < kDecodable;
  }

 private:
  bool is_unpunctured() const { return code_.code && !code_.code->punctured; }

  const SymbolCode& code_;
  float deficit_ = 1, least_ = 1, gain_ = 0;
  int stalled_ = 0;
};

}  // namespace

FrameDecoder::FrameDecoder(std::vector<std::shared_ptr<Estimator>> estimators, std::shared_ptr<FrameDetector> detector,
                           int refinements)
    : estimator_(std::move(estimators)),
      detector_(std::move(detector)),
      refinements_(refinements),
      means_(layout().size()),
      variances_(layout().size()) {}

ReceivedFrame FrameDecoder::receive(const std::vector<AntennaFrame>& antennas, double offset_hz,
                                    Clock::time_point retry_by) {
  estimator_.estimate(antennas, offset_hz);
  const Header header = read_header();
  if (header.status == Header::kIntact) estimator_.keep_antennas_that_receive(header);
  ReceivedFrame frame = {estimator_.report(), {}};
  const auto& [observation, noise_var] = estimator_.combined();
  frame.decoded = decode(nullptr, 0, detector_->detect(observation, noise_var, header), retry_by);
  return frame;
}

// An antenna with only interference can spoil the combination, so each is then tried alone.
Header FrameDecoder::read_header() {
  const Header header = detector_->read_header(estimator_.combined().frame, estimator_.combined().noise_var);
  const std::vector<AntennaObservation> antennas = estimator_.observations();
  if (header.status != Header::kDamaged || antennas.size() < 2) return header;
  for (const auto& [observation, noise_var] : antennas)
    if (const Header own = detector_->read_header(observation, noise_var); own.status == Header::kIntact) return own;
  return header;
}

DecodedFrame FrameDecoder::decode(const std::vector<AntennaFrame>& antennas, double offset_hz,
                                  Demodulated demodulated) {
  return decode(&antennas, offset_hz, std::move(demodulated), Clock::time_point::max());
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

void FrameDecoder::take_soft_symbols(const Demodulated& last, bool estimates_distortion) {
  const float* prior = decoder_.extrinsic(layout().payload_code(last.header), last.header.sequence);
  detector_->take_prior(prior, last, means_.data(), variances_.data());
  forget_implausible_rows(layout(), means_.data(), variances_.data());
  if (estimates_distortion) distortion_.estimate(estimator_.combined().frame, means_.data());
}

DecodedFrame FrameDecoder::decode(const std::vector<AntennaFrame>* unestimated, double offset_hz,
                                  Demodulated demodulated, Clock::time_point retry_by) {
  DecodedFrame frame;
  frame.demodulated = std::move(demodulated);
  const Header header = frame.demodulated.header;
  if (header.status != Header::kIntact) return frame;
  const SymbolCode& code = layout().payload_code(header);
  const bool cheap_rounds = detector_->resumes() && code.code;
  const bool has_time = cheap_rounds && layout().is_audio;
  distortion_.reset();
  bool has_sought = false;
  for (InformationTracker information(code);; ++frame.refinements) {
    const int done = frame.refinements;
    information.update(frame.demodulated.llr);
    const bool stalls = !(has_time || information.is_worth_a_round(done, cheap_rounds));
    const bool seeks_distortion = !has_sought && (done == kDistortionRound || (done && stalls));
    const bool last = done == refinements_ || (stalls && !seeks_distortion);
    has_sought |= seeks_distortion;
    const LdpcEffort brief = {information.needs_feedback() ? kIterationsBeforeFeedback
                              : done                       ? kRoundIterations
                                                           : kFirstIterations,
                              false};
    try_payload(frame, last || stalls || !cheap_rounds ? LdpcEffort{kLastIterations, information.is_close()} : brief);
    if (frame.crc_ok || last) return frame;
    if ((frame.retry_shed = Clock::now() > retry_by)) return frame;
    if (unestimated && !done) {
      estimator_.estimate(*unestimated, offset_hz);
      const auto& [observation, noise_var] = estimator_.combined();
      if (detector_->resumes()) detector_->detect(observation, noise_var, header);
    }
    // The estimate gains little from each round after the second, so it is then refined in every other one.
    const bool refines = !done || done % 2 || seeks_distortion;
    take_soft_symbols(frame.demodulated, seeks_distortion || (refines && distortion_.found()));
    if (stalls && !distortion_.found()) return frame;
    if (refines) estimator_.refine(means_.data(), variances_.data());
    const auto& [observation, noise_var] = estimator_.combined();
    frame.demodulated = detector_->detect_again(distortion_.cancel(observation), noise_var, header);
  }
}

}  // namespace otfs
