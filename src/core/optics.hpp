#pragma once

#include <optional>

namespace proxlens {

/// What a file says of the microscope that took one of its channels.
struct ChannelOptics {
  std::optional<double> na;
  /// The immersion medium's refractive index.
  std::optional<double> index;
  /// In nanometres.
  std::optional<double> emission, excitation;
  /// In Airy units.
  std::optional<double> pinhole;
  bool is_confocal = false;

  bool operator==(const ChannelOptics&) const = default;
};

}  // namespace proxlens
