#pragma once

/// The descriptions by which ImageJ, OME, tifffile and microscopes' software make a TIFF's pages into a
/// stack.

#include <functional>

#include "io/metadata/tags.hpp"
#include "io/samples.hpp"

namespace proxlens::io {

struct Stack {
  /// The axes across pages, slowest first: mostly some order of t, c and z.
  std::string axes;
  std::vector<Index> shape;
  /// The page that holds each plane; empty if they are in order.
  std::vector<Index> pages;
  /// A voxel's size, with 0 where it is unknown.
  std::array<double, 3> spacing{};
  bool spacing_in_microns = false;
  StackMetadata notes;
  /// The axis letters of a page's rows and columns.
  std::string page_axes = "yx";
  /// Whether the description itself calls a pixel's samples channels.
  bool samples_are_channels = false;
  /// Whether a pixel's samples are presented as planes, along a last axis of the stack.
  bool splits_samples = false;
  /// Which of the file's series it is, and the bits that its samples use, or 0.
  Index series = 0, significant_bits = 0;
};

/// The TIFF's own structure, against which a description is checked.
struct Pages {
  Index count = 1;
  /// A pixel's samples.
  Index samples = 1;
  Resolution resolution;
  Index height = 1, width = 1;
  /// Whether a page's samples are stored as planes.
  bool planar = false;
  /// Gives the OME-XML in a file beside this one. Throws `Error` if it cannot.
  std::function<std::string(const std::string& name)> read_companion;
  std::string file_name;
  /// The series that is asked for, if one is, and the samples a pixel of any page.
  std::optional<Index> series;
  std::function<Index(Index page)> samples_in;
  std::function<TagDirectory(Index page)> tags_of;
  /// Whether the user names the axes.
  bool axes_are_given = false;
};

using Warnings = std::vector<std::string>;

/// Parsers of stack descriptions. Each returns nothing for another dialect, or if no page is described.
std::optional<Stack> parse_imagej(std::string_view description, const Pages& pages, Warnings& warnings);
std::optional<Stack> parse_ome(std::string_view description, const Pages& pages, Warnings& warnings);
/// The shape that the Python package tifffile records.
std::optional<Stack> parse_shaped(std::string_view description, const Pages& pages, Warnings& warnings);
std::optional<Stack> parse_metamorph(const TagDirectory& first_page);
/// LSM, MetaSeries, Micro-Manager and ScanImage. Throws `Error` if neither the file nor the user tells the
/// axes.
std::optional<Stack> parse_acquisition(const Pages& pages, Warnings& warnings);

/// Refuses a series past the file's `count`, and warns of the others if none was asked for.
void check_series(const Pages& pages, Index count, Warnings& warnings);

/// `stack` has the axes across pages, and `header` the rest.
std::string describe_imagej(const Stack& stack, const Header& header);
std::string describe_ome(const Stack& stack, const Header& header);

/// ImageJ's tables, ranges, labels and notes, which lie in tags of the first page.
Attributes read_imagej_notes(const TagDirectory& tags);
void add_imagej_notes(const Attributes& notes, Tags& first_page);

/// 1 if the stack lacks the axis.
inline Index length_of(const Stack& stack, char axis) {
  return stack.axes.find(axis) == stack.axes.npos ? 1 : stack.shape[stack.axes.find(axis)];
}

}  // namespace proxlens::io
