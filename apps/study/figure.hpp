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
  /// By default, round numbers that enclose the data.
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
  /// A place in the palette; by default the series' own place in the plot.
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

/// Rows of labelled pictures. A large picture is cut to its middle, so that its pixels can still be seen.
struct Sheet {
  std::vector<std::vector<Tile>> rows;
  Scale scale;
};

struct Figure {
  /// Of its files, less the extension.
  std::string name;
  std::string svg;
  /// The numbers behind it, if any, as rows of series,x,y.
  std::string csv;
};

Figure draw(std::string name, const Plot& plot);
Figure draw(std::string name, const Sheet& sheet);

/// Text as it can stand in HTML or XML, in an element or between quotes.
std::string escaped(std::string_view text);

}  // namespace proxlens::study
