#pragma once

/// Flags whose value is a list.

#include "apps/command.hpp"

namespace proxlens::app {

/// Empty items are kept, for the caller to refuse.
inline std::vector<std::string> split(const std::string& text, char separator = ',') {
  std::vector<std::string> items(1);
  for (const char letter : text)
    if (letter == separator)
      items.emplace_back();
    else
      items.back().push_back(letter);
  return items;
}

/// Throws `UsageError`, naming the flag, if an item is malformed or out of bounds.
inline std::vector<Index> to_integers(const std::string& flag, const std::vector<std::string>& items,
                                      Index least, Index most) {
  std::vector<Index> numbers;
  numbers.reserve(items.size());
  for (const std::string& item : items)
    numbers.push_back(Call{.values = {{flag, item}}}.integer(flag, 0, least, most));
  return numbers;
}

}  // namespace proxlens::app
