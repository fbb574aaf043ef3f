#pragma once

#include "io/samples.hpp"

namespace proxlens::io {

/// The same image with its orientation undone, and with metadata that say so.
std::unique_ptr<Decoder> upright(std::unique_ptr<Decoder> stored);

}  // namespace proxlens::io
