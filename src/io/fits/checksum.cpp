#include "io/fits/checksum.hpp"

#include <cstring>

#include "io/text.hpp"

namespace proxlens::io {
namespace {

/// The ones' complement sum of big-endian 32-bit words (FITS 4.0, appendix J), added to `sum`.
std::uint64_t add_words(const Bytes& file, Index begin, Index end, std::uint64_t sum) {
  constexpr Index kBlock = 1 << 16;
  for (Index at = begin; at < end; at += kBlock) {
    std::string block = file.text(at, std::min(kBlock, end - at));
    block.resize(round_up(std::ssize(block), 4));
    for (std::size_t i = 0; i < block.size(); i += 4) {
      std::uint32_t word = 0;
      std::memcpy(&word, &block[i], sizeof word);
      sum += __builtin_bswap32(word);
    }
    while (sum > UINT32_MAX) sum = (sum & UINT32_MAX) + (sum >> 32);
  }
  return sum;
}

}  // namespace

std::optional<std::string> checksum_warning(const FitsFile& fits, const ImageHdu& image) {
  const auto stated = parse<std::uint64_t>(fits.text("DATASUM").value_or(""));
  const bool has_checksum = !fits.text("CHECKSUM").value_or("").empty();
  if (!stated && !has_checksum) return std::nullopt;
  const std::uint64_t of_data = add_words(*fits.file(), image.data, image.end, 0);
  if (stated && *stated != of_data)
    return "its DATASUM fails: the samples are damaged, or were changed by a program that left the sum";
  if (has_checksum && add_words(*fits.file(), image.begin, image.data, of_data) != UINT32_MAX)
    return stated ? "its CHECKSUM fails, though its DATASUM holds: the header was changed or is damaged"
                  : "its CHECKSUM fails: it is damaged, or was changed by a program that left the sum";
  return std::nullopt;
}

}  // namespace proxlens::io
