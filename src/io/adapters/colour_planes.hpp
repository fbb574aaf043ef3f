#pragma once

#include "io/samples.hpp"

namespace proxlens::io {

/// Writes a picture whose colours are planes with its colours last, or the other way about. `make` starts the
/// encoder of what is stored.
std::unique_ptr<Encoder> with_colours_moved(
    const Header& header, const std::function<std::unique_ptr<Encoder>(const Header&)>& make);

}  // namespace proxlens::io
