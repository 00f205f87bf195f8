// SPDX-License-Identifier: GPL-3.0-or-later
// Reads the frame header, and the CRCs. docs/air-format.md gives the layout.
#pragma once

#include <array>
#include <cstdint>

namespace otfs {

constexpr int kModulations = 5, kCodeRates = 9, kCrcBytes = 4;

// The part of air/formats.py's description that concerns the header.
struct HeaderFormat {
  int version;
  std::array<int, 8> widths;  // of the fields in bits, in the order in which they are sent. They add up to 48.
  int code_rates;             // how many of the kCodeRates it allows
};

struct Header {
  using Bytes = std::array<uint8_t, 8>;
  enum Status { kDamaged, kOtherVersion, kIntact };
  static constexpr int kFieldBits = 48;

  Bytes bytes = {};
  Status status = kDamaged;
  int version = 0;
  int modulation = 0, code_rate = 0, length = 0, sequence = 0;  // the first two are indices
  bool first = false, last = false, test_pattern = false;

  Header() = default;
  Header(const Bytes& bytes, const HeaderFormat& format);

  static Bytes with_crc(uint64_t fields);

  bool mode_is_known(const HeaderFormat& format) const {
    return modulation < kModulations && code_rate < format.code_rates;
  }
  // The CRC-32 of these bytes and the payload, most significant byte first.
  std::array<uint8_t, kCrcBytes> frame_crc(const uint8_t* payload, long count) const;
};

}  // namespace otfs
