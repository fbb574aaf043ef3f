#pragma once

#include <string_view>

#include "apps/command.hpp"

namespace proxlens::app {

/// `proxlens --generate KIND`: prints the man page, or completion for bash, fish or zsh. Returns the exit
/// status.
int generate(const std::vector<Command>& commands, std::string_view kind);

}  // namespace proxlens::app
