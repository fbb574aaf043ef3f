#pragma once

#include <functional>
#include <string_view>

#include "core/shape.hpp"

namespace proxlens::app {

constexpr Index kLetterHeight = 10;

/// Calls `ink(y, x)` for each pixel of the text. The letters are just those of a preview's labels; any other
/// is a space.
void letter(std::string_view text, const std::function<void(Index, Index)>& ink);

}  // namespace proxlens::app
