// SPDX-License-Identifier: GPL-3.0-or-later
#include "header_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace otfs {
namespace {

constexpr float kLeastMargin = 4;  // of the cost, so the result is exp(4) times as likely as any other candidate

// The cost of each value of each byte of an error pattern.
std::vector<std::array<float, 256>> byte_costs(const float* llr, int length) {
  std::vector<std::array<float, 256>> costs((length + 7) / 8);
  for (size_t byte = 0; byte < costs.size(); ++byte)
    for (int bit = 0; bit < 8; ++bit) {
      const int place = 8 * int(byte) + bit;
      const float own = place < length ? std::abs(llr[place]) : 0;
      for (int lower = 0; lower < 1 << bit; ++lower) costs[byte][1 << bit | lower] = costs[byte][lower] + own;
    }
  return costs;
}

}  // namespace

void HeaderSearch::Word::add(const Word& other) {
  std::transform(bits.begin(), bits.end(), other.bits.begin(), bits.begin(), std::bit_xor<uint8_t>());
  fields ^= other.fields;
}

HeaderSearch::Word HeaderSearch::encode(const SymbolCode& code, uint64_t fields) {
  std::vector<uint8_t> bits(code.length());
  code.encode(Header::with_crc(fields).data(), 0, bits.data());
  Word word = {std::vector<uint8_t>((bits.size() + 7) / 8), fields};
  for (size_t place = 0; place < bits.size(); ++place) word.bits[place / 8] |= uint8_t(bits[place] << place % 8);
  return word;
}

HeaderSearch::HeaderSearch(const SymbolCode& code) : length_(code.length()), of_zeros_(encode(code, 0)) {
  for (int bit = 0; bit < Header::kFieldBits; ++bit)
    generator_.emplace_back(encode(code, uint64_t{1} << bit)).add(of_zeros_);
}

// Step 1. Each row that it returns has one of the chosen bits, and `errors` is left with none of them.
std::vector<HeaderSearch::Word> HeaderSearch::eliminate(const float* llr, Word& errors) const {
  std::vector<int> places(length_);
  std::iota(places.begin(), places.end(), 0);
  std::stable_sort(places.begin(), places.end(), [&](int a, int b) { return std::abs(llr[a]) > std::abs(llr[b]); });
  std::vector<Word> rows = generator_;
  auto next = rows.begin();
  for (int place : places) {
    const auto pivot = std::find_if(next, rows.end(), [&](const Word& row) { return row.at(place); });
    if (pivot == rows.end()) continue;
    std::iter_swap(next, pivot);
    for (Word& row : rows)
      if (&row != &*next && row.at(place)) row.add(*next);
    if (errors.at(place)) errors.add(*next);
    ++next;
  }
  return rows;
}

std::optional<Header::Bytes> HeaderSearch::decode(const float* llr) const {
  if (!std::all_of(llr, llr + length_, [](float value) { return std::isfinite(value); })) return {};
  Word errors = of_zeros_;  // where the candidate contradicts the received bits
  for (int place = 0; place < length_; ++place) errors.bits[place / 8] ^= uint8_t((llr[place] < 0) << place % 8);
  std::vector<Word> rows = eliminate(llr, errors);
  rows.insert(rows.begin(), {std::vector<uint8_t>(errors.bits.size()), 0});  // so that pairs include single rows

  const auto costs = byte_costs(llr, length_);
  float least = INFINITY, second = INFINITY;
  uint64_t fields = 0;
  for (size_t one = 0; one < rows.size(); ++one)
    for (size_t other = 0; other < std::max<size_t>(one, 1); ++other) {
      float cost = 0;
      for (size_t byte = 0; byte < costs.size(); ++byte)
        cost += costs[byte][errors.bits[byte] ^ rows[one].bits[byte] ^ rows[other].bits[byte]];
      second = std::min(second, std::max(cost, least));
      if (cost < least) least = cost, fields = errors.fields ^ rows[one].fields ^ rows[other].fields;
    }
  if (!(second - least > kLeastMargin)) return {};
  return Header::with_crc(fields);
}

}  // namespace otfs
