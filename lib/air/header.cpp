// SPDX-License-Identifier: GPL-3.0-or-later
#include "header.h"

namespace otfs {
namespace {

uint16_t crc16(const uint8_t* bytes, int count) {
  uint16_t crc = 0xFFFF;
  for (int i = 0; i < count; ++i) {
    crc ^= bytes[i] << 8;
    for (int bit = 0; bit < 8; ++bit) crc = uint16_t(crc << 1 ^ (crc >> 15) * 0x1021);
  }
  return crc;
}

constexpr std::array<uint32_t, 256> kCrc32Table = [] {
  std::array<uint32_t, 256> table = {};
  for (uint32_t byte = 0; byte < 256; ++byte) {
    table[byte] = byte;
    for (int bit = 0; bit < 8; ++bit) table[byte] = table[byte] >> 1 ^ (table[byte] & 1) * 0xEDB88320u;
  }
  return table;
}();

uint32_t crc32(uint32_t crc, const uint8_t* bytes, long count) {
  for (long i = 0; i < count; ++i) crc = crc >> 8 ^ kCrc32Table[(crc ^ bytes[i]) & 255];
  return crc;
}

}  // namespace

Header::Header(const Bytes& bytes) : bytes(bytes) {
  uint64_t word = 0;
  for (uint8_t byte : bytes) word = word << 8 | byte;
  const auto take = [&](int width) {
    const int value = int(word >> (64 - width));
    word <<= width;
    return value;
  };
  version = take(3);
  modulation = take(3);
  code_rate = take(version == 1 ? 3 : 5);
  if (version == 1) first = take(1), last = take(1);
  test_pattern = take(1);
  length = take(16);
  sequence = take(20);
  if (take(16) == crc16(bytes.data(), 6))
    status = 1 <= version && version <= kNewestVersion && mode_is_known() ? kIntact : kOtherVersion;
}

std::array<uint8_t, kCrcBytes> Header::frame_crc(const uint8_t* payload, long count) const {
  const uint32_t crc = ~crc32(crc32(~0u, bytes.data(), bytes.size()), payload, count);
  return {uint8_t(crc >> 24), uint8_t(crc >> 16), uint8_t(crc >> 8), uint8_t(crc)};
}

}  // namespace otfs
