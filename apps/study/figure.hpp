#pragma once

/// Plots and sheets of pictures, drawn as SVG. Every string that goes in is plain text.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "apps/study/raster.hpp"

namespace proxlens::study {

struct PlotAxis {
  std::string label;
  bool log = false;
  /// The axis limits; by default round numbers that enclose the data.
  std::optional<double> low, high;
};

/// A `broken` line is as heavy as a whole one, but shows one that lies beneath it.
enum class Mark { line, dashes, dots, broken };

/// A point that is not finite, or not positive on a log axis, leaves a gap.
struct Series {
  /// An empty label stays out of the legend.
  std::string label;
  /// Empty means 0, 1, 2 and so on.
  std::vector<double> x;
  std::vector<double> y;
  Mark mark = Mark::line;
  /// An index into the palette; by default the series' index in the plot.
  std::optional<int> colour;
};

struct Plot {
  std::string title;
  PlotAxis x, y;
  std::vector<Series> series;
};

struct Tile {
  Raster picture;
  std::string label, detail;
};

/// A contact sheet of labelled images. Large images are centre-cropped, so that pixels stay visible.
struct Sheet {
  std::vector<std::vector<Tile>> rows;
  Scale scale;
};

struct Figure {
  /// The stem of the figure's file names.
  std::string name;
  std::string svg;
  /// The plotted data, if any, as rows of series,x,y.
  std::string csv;
};

Figure draw(std::string name, const Plot& plot);
Figure draw(std::string name, const Sheet& sheet);

/// The number of characters in UTF-8 text.
std::size_t letters_in(std::string_view text);
/// Escapes text for an HTML or XML element or attribute.
std::string escaped(std::string_view text);

}  // namespace proxlens::study
