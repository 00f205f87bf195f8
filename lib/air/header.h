// SPDX-License-Identifier: GPL-3.0-or-later
// Reads the frame header, and the CRCs. docs/air-format.md gives the layout.
#pragma once

#include <array>
#include <cstdint>

namespace otfs {

constexpr int kNewestVersion = 2, kModulations = 5, kCodeRates = 9, kCodeRatesOfVersion1 = 6, kCrcBytes = 4;

struct Header {
  using Bytes = std::array<uint8_t, 8>;
  enum Status { kDamaged, kOtherVersion, kIntact };

  Bytes bytes = {};
  Status status = kDamaged;
  int version = 0;
  int modulation = 0, code_rate = 0, length = 0, sequence = 0;  // the first two are indices
  bool first = false, last = false, test_pattern = false;

  Header() = default;
  explicit Header(const Bytes& bytes);

  bool mode_is_known() const {
    return modulation < kModulations && code_rate < (version == 1 ? kCodeRatesOfVersion1 : kCodeRates);
  }
  // The CRC-32 of these bytes and the payload, most significant byte first.
  std::array<uint8_t, kCrcBytes> frame_crc(const uint8_t* payload, long count) const;
};

}  // namespace otfs
