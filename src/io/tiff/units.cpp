#include "io/tiff/units.hpp"

#include <cmath>

#include "io/text.hpp"

namespace proxlens::io {
namespace {

double scale_of(std::string_view unit, std::initializer_list<std::pair<std::string_view, double>> scales) {
  const std::string name = lower_case(std::string(unit));
  for (auto [names, scale] : scales)
    while (!names.empty())
      if (take_until(names, " ") == name) return scale;
  return 0;
}

}  // namespace

double positive_number(std::string_view text) {
  const double number = std::abs(parse<double>(trimmed(text)).value_or(0));
  return std::isnormal(number) ? number : 0;
}

double microns_in(std::string_view unit) {
  return scale_of(unit, {{"um \u00b5m \u03bcm \xb5m \\u00b5m micron microns micrometer micrometre", 1},
                         {"pm", 1e-6},
                         {"\u00c5 \u212b \\u00c5 angstrom", 1e-4},
                         {"nm nanometer nanometre", 1e-3},
                         {"mm millimeter millimetre", 1e3},
                         {"cm", 1e4},
                         {"in inch", 25400},
                         {"m meter metre", 1e6}});
}

double seconds_in(std::string_view unit) {
  return scale_of(unit, {{"s sec second seconds", 1},
                         {"ms msec", 1e-3},
                         {"us \u00b5s", 1e-6},
                         {"min", 60},
                         {"h hr hour", 3600}});
}

}  // namespace proxlens::io
