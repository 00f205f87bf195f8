// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_detector.h"

#include <algorithm>

namespace otfs {
namespace {

constexpr LdpcEffort kHeaderEffort = {30, true};
constexpr float kMostNoise = 1e12f;  // noise this far above the channel's gain leaves nothing to detect

// True outside the rows from `first` up to `end`.
std::unique_ptr<bool[]> known_outside(const Layout& layout, int first, int end) {
  auto mask = std::make_unique<bool[]>(layout.size());
  for (int at = 0; at < layout.size(); ++at) mask[at] = at % layout.M < first || at % layout.M >= end;
  return mask;
}

}  // namespace

FrameDetector::FrameDetector(std::shared_ptr<const Layout> layout, DetectorKind kind, int iterations,
                             float decision_threshold, ExternalDetector external)
    : layout_(layout),
      kind_(kind),
      iterations_(iterations),
      external_(std::move(external)),
      header_detector_(DetectorKind::kLmmse, layout->M, layout->N, decision_threshold),
      payload_detector_(make_band_detector(kind, layout->M, layout->N, decision_threshold)),
      header_search_(layout->header_code),
      flat_(layout->M, layout->N),
      known_(layout->pilot),
      means_(layout->size()),
      variances_(layout->size()),
      row_variances_(layout->size()),
      labels_(layout->size()) {
  // Of the data just before a short pilot, only faint tails reach the header. So that data is taken as zeros.
  const int pilot_row = layout->M - layout->pilot_rows, header_end = std::min(pilot_row, layout->M - layout->taps + 1);
  header_detector_.set_known(known_outside(*layout, 0, header_end).get(), known_.data());
  header_detector_.set_head(layout->header_rows, std::min(layout->header_rows + layout->taps + 1, header_end));
  payload_detector_->set_known(known_outside(*layout, layout->header_rows, pilot_row).get(), known_.data());
}

void FrameDetector::read_rows(BandDetector& detector, const Alphabet& alphabet, int first, int rows, const float* prior,
                              Demodulated& result) {
  const int count = rows * layout_->N;
  result.estimates.resize(count);
  result.llr.resize(size_t(count) * alphabet.bits());
  detector.read(means_.data(), variances_.data());
  layout_->take_rows(means_.data(), first, rows, result.estimates.data());
  layout_->take_rows(variances_.data(), first, rows, row_variances_.data());
  demap(alphabet, result.estimates.data(), row_variances_.data(), count, labels_.data(), result.llr.data(), prior);
  result.iterations = detector.status().iterations;
}

Header FrameDetector::checked_header(const Header::Bytes& bytes) const {
  Header header(bytes, layout_->header_format);
  if (header.status == Header::kIntact && header.length > layout_->capacity(header)) header.status = Header::kDamaged;
  return header;
}

// Equalises the header linearly, since the payload's modulation is not known until it is read.
Header FrameDetector::read_header(const Observation& frame, float noise_var) {
  if (!(noise_var < frame.gain * kMostNoise)) return {};
  const Alphabet& alphabet = layout_->header_alphabet();
  header_detector_.start(frame, alphabet, noise_var / frame.gain);
  header_detector_.run_to(1);
  Demodulated rows;
  read_rows(header_detector_, alphabet, 0, layout_->header_rows, nullptr, rows);
  Header::Bytes bytes;
  header_decoder_.decode(layout_->header_code, rows.llr.data(), 0, kHeaderEffort, bytes.data());
  const Header header = checked_header(bytes);
  if (header.status != Header::kDamaged) return header;
  const auto found = header_search_.decode(rows.llr.data());
  return found && checked_header(*found).status == Header::kIntact ? checked_header(*found) : header;
}

Demodulated FrameDetector::detect_payload(const Observation& frame, float noise_var, const Header& header,
                                          int iterations) {
  const Layout& layout = *layout_;
  const Alphabet& alphabet = layout.alphabets[header.modulation];
  Demodulated result;
  result.header = header;
  layout.put_header(header, known_.data());
  if (external_) {
    taps_.resize(size_t(layout.taps) * layout.size());
    flat_.store(frame, means_.data(), taps_.data());
    external_(means_.data(), taps_.data(), noise_var, known_.data(), prior_, result);
    // The EVM needs the nearest points.
    std::fill(row_variances_.begin(), row_variances_.end(), 1.f);
    soft_.resize(result.llr.size());
    demap(alphabet, result.estimates.data(), row_variances_.data(), layout.payload_symbols(), labels_.data(),
          soft_.data());
  } else {
    if (prior_ && resumes()) {
      payload_detector_->resume(frame, noise_var / frame.gain);
    } else {
      payload_detector_->update_known(known_.data(), layout.header_rows);
      payload_detector_->start(frame, alphabet, noise_var / frame.gain);
      if (prior_) payload_detector_->take_prior(prior_, layout.header_rows, layout.payload_rows());
    }
    payload_detector_->run_to(payload_detector_->status().iterations + iterations);
    read_rows(*payload_detector_, alphabet, layout.header_rows, layout.payload_rows(), prior_, result);
  }
  double error = 0;
  for (int i = 0; i < layout.payload_symbols(); ++i)
    error += std::norm(result.estimates[i] - alphabet.points[labels_[i]]);
  result.evm_db = 10 * std::log10(error / layout.payload_symbols() + 1e-12);
  return result;
}

Demodulated FrameDetector::detect(const Observation& frame, float noise_var) {
  return detect(frame, noise_var, read_header(frame, noise_var));
}

Demodulated FrameDetector::detect(const Observation& frame, float noise_var, const Header& header) {
  if (header.status != Header::kIntact) return {header, {}, {}};
  prior_ = nullptr;
  // The code corrects what more iterations would, and each round of feedback adds one. The damped, parallel sweeps of
  // `ep` gain too little each for that.
  const bool stops_early = resumes() && kind_ != DetectorKind::kEp && layout_->payload_code(header).code;
  return detect_payload(frame, noise_var, header,
                        stops_early ? std::min(iterations_, layout_->first_iterations) : iterations_);
}

void FrameDetector::take_prior(const float* prior, const Demodulated& last, Complex* means, float* variances) {
  const Layout& layout = *layout_;
  prior_ = prior;
  if (resumes()) {
    payload_detector_->take_prior(prior, layout.header_rows, layout.payload_rows());
    return payload_detector_->read_pilots(means, variances);
  }
  soft_ = last.llr;
  for (size_t i = 0; i < soft_.size(); ++i) soft_[i] += prior[i];
  soft_symbols(layout.alphabets[last.header.modulation], soft_.data(), layout.payload_symbols(), means_.data(),
               row_variances_.data());
  layout.put_header(last.header, known_.data());
  std::copy(known_.begin(), known_.end(), means);
  std::fill_n(variances, layout.size(), 0.f);
  layout.put_rows(means_.data(), layout.header_rows, layout.payload_rows(), means);
  layout.put_rows(row_variances_.data(), layout.header_rows, layout.payload_rows(), variances);
}

Demodulated FrameDetector::detect_again(const Observation& frame, float noise_var, const Header& header) {
  return detect_payload(frame, noise_var, header, layout_->payload_code(header).code ? 1 : iterations_);
}

}  // namespace otfs
