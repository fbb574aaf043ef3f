#pragma once

/// Small helpers for the text in headers. None depends on the locale.

#include <charconv>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace proxlens::io {

inline std::string_view trimmed(std::string_view text, std::string_view margin = " \t\r\n") {
  const auto first = text.find_first_not_of(margin);
  return first == text.npos ? std::string_view()
                            : text.substr(first, text.find_last_not_of(margin) + 1 - first);
}

/// Removes and returns the text before the first of these separators, and removes that too.
inline std::string_view take_until(std::string_view& text, std::string_view separators) {
  const std::string_view first = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(first.size() + (first.size() < text.size()));
  return first;
}

inline bool contains(std::string_view text, const auto& part) { return text.find(part) != text.npos; }

/// Whether `test` holds for any word of a space-separated list.
bool any_word(std::string_view words, const auto& test) {
  while (!words.empty())
    if (test(take_until(words, " "))) return true;
  return false;
}

inline bool is_one_of(std::string_view word, std::string_view words) {
  return any_word(words, [&](std::string_view each) { return each == word; });
}

/// The number that the whole text spells.
template <class T>
std::optional<T> parse(std::string_view text) {
  T number{};
  const auto [end, fault] = std::from_chars(text.data(), text.data() + text.size(), number);
  return fault == std::errc() && end == text.data() + text.size() ? std::optional(number) : std::nullopt;
}

/// Removes and returns the first character. A byte that begins no sequence stands for itself.
inline std::uint32_t take_utf8(std::string_view& text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  std::size_t length = 1;
  while (lead >= 0xc0 && length < 4 && length < text.size() && (text[length] & 0xc0) == 0x80) ++length;
  std::uint32_t code = length == 1 ? lead : lead & 0x7f >> length;
  for (const char unit : text.substr(1, length - 1)) code = code << 6 | (unit & 0x3f);
  text.remove_prefix(length);
  return code;
}

/// The fewest digits that read back as the same number.
inline std::string shortest(double number) {
  char digits[32];
  return {digits, std::to_chars(digits, digits + sizeof digits, number).ptr};
}

/// Control characters become '?', so that a user's text cannot end a line or a header.
inline std::string one_line(std::string_view text) {
  std::string line(text);
  for (char& letter : line)
    if (static_cast<unsigned char>(letter) < ' ' || letter == '\x7f') letter = '?';
  return line;
}

/// As `one_line`, for ASCII-only fields: other bytes are escaped as \xNN.
inline std::string ascii_line(std::string_view text) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string line;
  for (const unsigned char letter : one_line(text)) {
    if (letter < 0x80)
      line += static_cast<char>(letter);
    else
      line += {'\\', 'x', kDigits[letter >> 4], kDigits[letter & 15]};
  }
  return line;
}

inline std::string lower_case(std::string text) {
  for (char& letter : text)
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  return text;
}

inline std::string upper_case(std::string text) {
  for (char& letter : text)
    if (letter >= 'a' && letter <= 'z') letter -= 'a' - 'A';
  return text;
}

/// Converts text from one of iconv's encodings to another; nothing if it is not valid in the first.
std::optional<std::string> transcode(std::string_view text, const char* from, const char* to = "UTF-8");

}  // namespace proxlens::io
