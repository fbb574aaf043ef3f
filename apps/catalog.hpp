#pragma once

#include <span>
#include <string>

#include "apps/record.hpp"

namespace proxlens::app {

/// The stars of each image of one file, as CSV.
std::string catalog_of(std::span<const ReportEntry> images);

}  // namespace proxlens::app
