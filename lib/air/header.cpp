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

Header::Header(const Bytes& bytes, const HeaderFormat& format) : bytes(bytes) {
  uint64_t word = 0;
  for (uint8_t byte : bytes) word = word << 8 | byte;
  auto next_field = [word, width = format.widths.begin(), bits_left = 64]() mutable {
    bits_left -= *width;
    return int(word >> bits_left & ((uint64_t{1} << *width++) - 1));
  };
  version = next_field();
  modulation = next_field();
  code_rate = next_field();
  first = next_field();
  last = next_field();
  test_pattern = next_field();
  length = next_field();
  sequence = next_field();
  if (uint16_t(word) == crc16(bytes.data(), 6))
    status = version == format.version && mode_is_known(format) ? kIntact : kOtherVersion;
}

Header::Bytes Header::with_crc(uint64_t fields) {
  Bytes bytes;
  for (int i = 0; i < 6; ++i) bytes[i] = uint8_t(fields >> (kFieldBits - 8 - 8 * i));
  const uint16_t crc = crc16(bytes.data(), 6);
  bytes[6] = uint8_t(crc >> 8), bytes[7] = uint8_t(crc);
  return bytes;
}

std::array<uint8_t, kCrcBytes> Header::frame_crc(const uint8_t* payload, long count) const {
  const uint32_t crc = ~crc32(crc32(~0u, bytes.data(), bytes.size()), payload, count);
  return {uint8_t(crc >> 24), uint8_t(crc >> 16), uint8_t(crc >> 8), uint8_t(crc)};
}

}  // namespace otfs
