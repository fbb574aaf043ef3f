#pragma once

/// Every option as text: its name, its help and how it is parsed. The command line and Python both go through
/// it.

#include <span>
#include <string_view>

#include "proxlens/options.hpp"

namespace proxlens {

struct OptionSpec {
  /// As on the command line, less the dashes.
  const char* name;
  /// What help calls its value; empty for a switch, whose text is "true" or "false".
  const char* value;
  const char* group;
  const char* help;
  void (*set)(Options& options, std::string_view text);
};

std::span<const OptionSpec> option_specs();

/// Throws `UsageError`, naming the option, if it is unknown or its text is malformed.
void set_option(Options& options, std::string_view name, std::string_view text);

/// Throws `UsageError` if an option is out of bounds or at odds with another, whatever the image.
void check_options(const Options& options, bool blurred);

/// These throw `UsageError` unless the whole text is such a number.
double parse_number(std::string_view text);
std::int64_t parse_integer(std::string_view text);

const char* name_of(Prior prior);
const char* name_of(Solver solver);

}  // namespace proxlens
