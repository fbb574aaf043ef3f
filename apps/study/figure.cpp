#include "apps/study/figure.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace proxlens::study {
namespace {

/// Okabe and Ito's colours, which the colour-blind can tell apart, less the yellow that white hides.
constexpr std::array kPalette{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"};

// The frame of a plot's data, within its picture.
constexpr double kWidth = 560, kLeft = 72, kRight = kWidth - 24, kTop = 36, kBottom = 336;

std::string svg(double width, double height, const std::string& title, const std::string& body) {
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" viewBox="0 0 {0} {1}" role="img" )"
      R"(aria-label="{2}" font-family="Helvetica,Arial,sans-serif" font-size="13" fill="#222">)"
      "\n<rect width=\"{0}\" height=\"{1}\" fill=\"#fff\"/>\n{3}</svg>\n",
      width, height, escaped(title), body);
}

std::string text(double x, double y, const char* anchor, const std::string& words, const char* style = "") {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\"{}>{}</text>\n", x, y, anchor, style,
                     escaped(words));
}

std::string power_of_ten(long exponent) {
  constexpr std::array kRaised{"⁰", "¹", "²", "³", "⁴", "⁵", "⁶", "⁷", "⁸", "⁹"};
  std::string label = "10";
  for (const char letter : std::to_string(exponent)) label += letter == '-' ? "⁻" : kRaised.at(letter - '0');
  return label;
}

/// Maps data values to SVG coordinates along one axis, and chooses its ticks.
class AxisScale {
 public:
  struct Tick {
    double position;
    std::string label;
  };

  AxisScale(const PlotAxis& axis, const std::vector<double>& values, double from, double to)
      : log_(axis.log), from_(from), to_(to) {
    for (const double value : values)
      if (const double at = scaled(value); std::isfinite(at)) {
        low_ = std::min(low_, at);
        high_ = std::max(high_, at);
      }
    if (low_ > high_) low_ = high_ = 0;
    if (axis.low) low_ = scaled(*axis.low);
    if (axis.high) high_ = scaled(*axis.high);
    if (high_ - low_ <= 1e-12 * std::abs(low_)) high_ = low_ + std::max(1.0, log_ ? 0 : std::abs(low_));

    constexpr double kMostTicks = 8;
    const double least_step = std::max((high_ - low_) / kMostTicks, log_ ? 1.0 : 0.0);
    const double decade = std::pow(10, std::floor(std::log10(least_step)));
    for (const double factor : {10, 5, 2, 1})
      if (factor * decade >= least_step) step_ = factor * decade;
    const double round = log_ ? 1 : step_;
    if (!axis.low) low_ = round * std::floor(low_ / round + kSlack);
    if (!axis.high) high_ = round * std::ceil(high_ / round - kSlack);
  }

  /// The value's coordinate; not finite if it cannot be shown.
  double operator()(double value) const { return position(scaled(value)); }

  std::vector<Tick> ticks() const {
    std::vector<Tick> ticks;
    for (Index i = std::ceil(low_ / step_ - kSlack); i <= high_ / step_ + kSlack; ++i)
      ticks.push_back({position(i * step_),
                       log_ ? power_of_ten(std::lround(i * step_)) : fmt::format("{:.10g}", i * step_)});
    return ticks;
  }

 private:
  static constexpr double kSlack = 1e-6;

  double scaled(double value) const { return log_ ? std::log10(value) : value; }
  double position(double at) const { return from_ + (to_ - from_) * (at - low_) / (high_ - low_); }

  bool log_;
  double from_, to_, low_ = HUGE_VAL, high_ = -HUGE_VAL, step_ = 1;
};

double x_of(const Series& series, std::size_t i) { return series.x.empty() ? i : series.x.at(i); }

/// A dot is a stroke of no length with round ends.
std::string stroke(const std::string& path, Mark mark, int colour) {
  return fmt::format(
      "<path d=\"{}\" fill=\"none\" stroke=\"{}\" stroke-linejoin=\"round\" stroke-linecap=\"round\" {}/>\n",
      path, kPalette[colour % kPalette.size()],
      mark == Mark::dots     ? R"(stroke-width="6")"
      : mark == Mark::broken ? R"(stroke-width="2" stroke-dasharray="9 7")"
      : mark == Mark::dashes ? R"(stroke-width="1.3" stroke-dasharray="5 5")"
                             : R"(stroke-width="2")");
}

/// Points of a line that lie within half a pixel of the last one drawn are left out.
std::string path_of(const Series& series, const AxisScale& x_scale, const AxisScale& y_scale) {
  constexpr double kFar = 1e5;  // browsers drop a path that strays too far
  std::string path;
  double last_x = NAN, last_y = NAN;
  for (std::size_t i = 0; i < series.y.size(); ++i) {
    const double x = x_scale(x_of(series, i)), y = y_scale(series.y[i]);
    if (!std::isfinite(x + y)) {
      last_x = NAN;
    } else if (const bool starts = std::isnan(last_x) || series.mark == Mark::dots;
               starts || std::hypot(x - last_x, y - last_y) >= 0.5) {
      path += fmt::format("{}{:.1f} {:.1f}{}", starts ? 'M' : 'L', std::clamp(x, -kFar, kFar),
                          std::clamp(y, -kFar, kFar), starts ? "h0" : "");
      last_x = x;
      last_y = y;
    }
  }
  return path;
}

std::string axes(const Plot& plot, const AxisScale& x_scale, const AxisScale& y_scale) {
  std::string grid, labels;
  for (const auto& [x, label] : x_scale.ticks()) {
    grid += fmt::format("M{:.1f} {}V{}", x, kTop, kBottom);
    labels += text(x, kBottom + 18, "middle", label);
  }
  for (const auto& [y, label] : y_scale.ticks()) {
    grid += fmt::format("M{} {:.1f}H{}", kLeft, y, kRight);
    labels += text(kLeft - 6, y + 4, "end", label);
  }
  return fmt::format(
             "<path d=\"{}\" stroke=\"#e4e4e4\"/>\n<path d=\"M{} {}V{}H{}\" fill=\"none\" "
             "stroke=\"#555\"/>\n",
             grid, kLeft, kTop, kBottom, kRight) +
         labels + text((kLeft + kRight) / 2, 22, "middle", plot.title, R"( font-weight="bold")") +
         text((kLeft + kRight) / 2, kBottom + 38, "middle", plot.x.label) +
         text(-(kTop + kBottom) / 2, 16, "middle", plot.y.label, R"-( transform="rotate(-90)")-");
}

/// A quoted CSV field, escaped so that a spreadsheet does not read it as a formula.
std::string csv_field(const std::string& words) {
  std::string field = words.find_first_of("=+-@\t\r") == 0 ? "\"'" : "\"";
  for (const char letter : words) field.append(letter == '"' ? 2 : 1, letter);
  return field + '"';
}

std::string base64(std::string_view bytes) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string digits;
  for (std::size_t i = 0; i < bytes.size(); i += 3) {
    const std::string_view three = bytes.substr(i, 3);
    unsigned bits = 0;
    for (std::size_t j = 0; j < three.size(); ++j)
      bits |= static_cast<unsigned char>(three[j]) << (16 - 8 * j);
    for (std::size_t j = 0; j < 4; ++j)
      digits += j <= three.size() ? kDigits[bits >> (18 - 6 * j) & 63] : '=';
  }
  return digits;
}

/// The length of the UTF-8 character that `words` starts with, or 0 if it is malformed or XML forbids it.
std::size_t character_length(std::string_view words) {
  const unsigned lead = static_cast<unsigned char>(words[0]);
  if (lead < 0x80) return lead >= ' ' && lead != 0x7f;
  const std::size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc2 || lead > 0xf4 || words.size() < length) return 0;
  unsigned code = lead & 0x7f >> length;
  for (const char next : words.substr(1, length - 1)) {
    if ((next & 0xc0) != 0x80) return 0;
    code = code << 6 | (next & 0x3f);
  }
  const bool allowed = length == 2   ? code >= 0xa0
                       : length == 3 ? (code >= 0x800 && code < 0xd800) || (code >= 0xe000 && code < 0xfffe)
                                     : code >= 0x10000 && code < 0x110000;
  return allowed ? length : 0;
}

}  // namespace

Figure draw(std::string name, const Plot& plot) {
  std::vector<double> xs, ys;
  std::string csv = fmt::format("series,{},{}\n", csv_field(plot.x.label), csv_field(plot.y.label));
  for (const Series& series : plot.series)
    for (std::size_t i = 0; i < series.y.size(); ++i) {
      if (!plot.x.log || x_of(series, i) > 0) xs.push_back(x_of(series, i)), ys.push_back(series.y[i]);
      csv += fmt::format("{},{:.10g},{:.10g}\n", csv_field(series.label), x_of(series, i), series.y[i]);
    }
  const AxisScale x_scale(plot.x, xs, kLeft, kRight), y_scale(plot.y, ys, kBottom, kTop);

  // The legend flows like text beneath the plot, where it hides nothing.
  std::string curves, legend;
  double x = kLeft, y = kBottom + 62;
  for (int i = 0; i < std::ssize(plot.series); ++i) {
    const Series& series = plot.series[i];
    const int colour = series.colour.value_or(i);
    curves += stroke(path_of(series, x_scale, y_scale), series.mark, colour);
    if (series.label.empty()) continue;
    const double width = 48 + 7.0 * letters_in(series.label);
    if (x > kLeft && x + width > kWidth) {
      x = kLeft;
      y += 20;
    }
    const bool dot = series.mark == Mark::dots;
    legend += stroke(fmt::format("M{} {}h{}", dot ? x + 18 : x, y - 4, dot ? 0 : 25), series.mark, colour) +
              text(x + 31, y, "start", series.label);
    x += width;
  }
  // A nested SVG clips the curves without an id, which would clash with other plots' on a page.
  const std::string clipped =
      fmt::format(R"(<svg x="{0}" y="{1}" width="{2}" height="{3}" viewBox="{0} {1} {2} {3}">{4}</svg>)",
                  kLeft - 3, kTop - 3, kRight - kLeft + 6, kBottom - kTop + 6, curves);
  return {std::move(name), svg(kWidth, y + 14, plot.title, axes(plot, x_scale, y_scale) + clipped + legend),
          csv};
}

Figure draw(std::string name, const Sheet& sheet) {
  constexpr Index kSide = 256, kLargest = 2 * kSide, kGap = 12, kCaption = 46;
  std::string body, labels;
  Index width = 0, top = kGap;
  for (const auto& row : sheet.rows) {
    Index left = kGap, tallest = 0;
    for (const Tile& tile : row) {
      const Extent& whole = tile.picture.shape.size;
      const Extent size{1, std::min(whole[kY], kLargest), std::min(whole[kX], kLargest)};
      const Raster shown =
          tile.picture.crop({whole[kZ] / 2, (whole[kY] - size[kY]) / 2, (whole[kX] - size[kX]) / 2}, size);
      const Index longest = std::max(size[kY], size[kX]), height = ceil_div(kSide * size[kY], longest);
      body += fmt::format(
          "<image x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\"{} href=\"data:image/png;base64,{}\"/>\n", left,
          top, kSide, height, 2 * longest <= kSide ? R"( style="image-rendering:pixelated")" : "",
          base64(to_png(shown, sheet.scale)));
      body += text(left + kSide / 2.0, top + height + 17, "middle", tile.label, R"( font-weight="bold")") +
              text(left + kSide / 2.0, top + height + 34, "middle", tile.detail);
      labels += tile.label + ". ";
      left += kSide + kGap;
      tallest = std::max(tallest, height);
    }
    width = std::max(width, left);
    top += tallest + kCaption;
  }
  return {std::move(name), svg(width, top, labels, body)};
}

std::size_t letters_in(std::string_view text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; });
}

std::string escaped(std::string_view text) {
  std::string safe;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    if (length == 0)
      safe += "\uFFFD";
    else if (text.substr(0, 1).find_first_of("&<>\"'") == 0)
      safe += fmt::format("&#{};", static_cast<int>(text[0]));
    else
      safe += text.substr(0, length);
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return safe;
}

}  // namespace proxlens::study
