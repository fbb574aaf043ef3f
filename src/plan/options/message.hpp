#pragma once

/// A message names an option as `name` or `name=value`, in backticks and as `Options` spells it. The command
/// line and Python each respell those as their users type them.

#include <functional>
#include <string>
#include <string_view>

namespace proxlens {

struct OptionRef {
  /// The option's name, hyphenated as in the option table.
  std::string name;
  /// The option's value; empty if the message gives none.
  std::string_view value;
};

/// A name that is no option stays as it is: it may be part of a file's name.
std::string respell(std::string_view message, const std::function<std::string(const OptionRef&)>& spell);

}  // namespace proxlens
