#pragma once

/// The descriptions by which ImageJ and OME make a TIFF's pages into a stack.

#include "io/samples.hpp"

namespace proxlens::io {

struct Stack {
  /// The axes across pages, slowest first: some order of t, c and z.
  std::string axes;
  std::vector<Index> shape;
  /// The page that holds each plane; empty if they are in order.
  std::vector<Index> pages;
  /// A voxel's size, with 0 where it is unknown.
  std::array<double, 3> spacing{};
  bool spacing_in_microns = false;
  StackNotes notes;
};

/// What the TIFF itself says, to which a description is held.
struct Pages {
  Index count = 1;
  /// A pixel's samples.
  Index samples = 1;
  Resolution resolution;
};

/// Each gives nothing for a description that is not its kind, or says nothing of this file's pages.
std::optional<Stack> parse_imagej(std::string_view description, const Pages& pages);
std::optional<Stack> parse_ome(std::string_view description, const Pages& pages);

/// `stack` has the axes across pages, and `header` the rest.
std::string describe_imagej(const Stack& stack, const Header& header);
std::string describe_ome(const Stack& stack, const Header& header);

/// 1 if the stack lacks the axis.
inline Index length_of(const Stack& stack, char axis) {
  return stack.axes.find(axis) == stack.axes.npos ? 1 : stack.shape[stack.axes.find(axis)];
}

inline std::string_view value_of(const Attributes& attributes, std::string_view key,
                                 std::string_view otherwise = {}) {
  for (const auto& [name, value] : attributes)
    if (name == key) return value;
  return otherwise;
}

/// A finite size above zero, or else 0.
double positive_number(std::string_view text);
/// A unit's length in micrometres, or its duration in seconds; 0 if it is not known.
double microns_in(std::string_view unit);
double seconds_in(std::string_view unit);

}  // namespace proxlens::io
