#include "apps/sheet.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>

#include "core/srgb.hpp"
#include "core/statistics.hpp"
#include "plan/planning.hpp"
#include "restore/preview.hpp"

namespace proxlens::app {
namespace {

/// A 3 x 5 bitmap font of the letters that labels need, with one octal digit per row. Any other is a space.
constexpr std::string_view kLetters = "0123456789.,-+AEFGHINPRSTUDKLMO:=";
constexpr std::array kGlyphs{075557, 026227, 071747, 071717, 055711, 074717, 074757, 071111, 075757,
                             075717, 000002, 000024, 000700, 002720, 025755, 074647, 074644, 034553,
                             055755, 072227, 065555, 065644, 065655, 034216, 072222, 055557, 065556,
                             055655, 044447, 057755, 025552, 002020, 007070};
static_assert(kGlyphs.size() == kLetters.size());

/// In pixels: a dot of the font, the gap between pictures, and the strip that holds a label.
constexpr Index kDot = 2, kGap = 6, kLabel = 5 * kDot + 2 * kGap;
/// The side of a 2-D crop, and the least width that a label needs.
constexpr Index kSide = 256, kLeastWidth = 144;
constexpr std::array kFactors{0.5, 1.0, 2.0};

/// Maps samples to 8-bit display values.
struct ToneMap {
  float black = 0, white = 1;
  /// Whether the samples are linear intensities, which need sRGB encoding.
  bool linear = false;

  float operator()(float value) const {
    const float share = value > black ? std::min((value - black) / (white - black), 1.F) : 0;
    return 255 * (linear ? linear_to_srgb(share) : share);
  }
};

/// An 8-bit photograph is shown unchanged. Other data get a percentile stretch for each row of the sheet.
ToneMap tone_map_for(const Layout& layout, std::span<const float> samples) {
  if (layout.type == SampleType::uint8 && !layout.is_measurement) return {.white = 255};
  std::vector<float> valid;
  std::ranges::copy_if(samples, std::back_inserter(valid), [](float value) { return !std::isnan(value); });
  if (valid.empty()) return {};
  return {.black = quantile(valid, 0.001),
          .white = quantile(valid, 0.999),
          .linear = layout.linear || layout.is_measurement};
}

class Canvas {
 public:
  Canvas(Index height, Index width) : image_({height, width, 3}) { std::ranges::fill(image_.samples(), 32); }

  void label(Index top, Index left, const std::string& text) {
    for (const char letter : text) {
      if (const std::size_t which = kLetters.find(letter); which != kLetters.npos)
        for_each_sample({3, {1, 5 * kDot, 3 * kDot}}, [&](Index c, const Extent& to) {
          const bool is_ink = kGlyphs[which] >> (14 - to[kY] / kDot * 3 - to[kX] / kDot) & 1;
          if (is_ink && left + to[kX] < image_.shape()[1]) at(top + kGap + to[kY], left + to[kX], c) = 230;
        });
      left += 4 * kDot;
    }
  }

  /// Draws the middle plane: in colour if it has three channels, and otherwise their mean.
  void draw(Index top, Index left, const Strided<const float>& picture, const ToneMap& tone,
            double zoom = 1) {
    const Shape& shape = picture.shape;
    const Extent size{1, static_cast<Index>(zoom * shape.height()), static_cast<Index>(zoom * shape.width())};
    for_each_sample({3, size}, [&](Index c, const Extent& to) {
      const Extent from{shape.depth() / 2, static_cast<Index>(to[kY] / zoom),
                        static_cast<Index>(to[kX] / zoom)};
      float mean = 0;
      for (Index channel = 0; channel < shape.channels; ++channel)
        mean += picture(channel, from) / shape.channels;
      at(top + kLabel + to[kY], left + to[kX], c) = tone(shape.channels == 3 ? picture(c, from) : mean);
    });
  }

  std::unique_ptr<io::Output> save(const std::string& path) const {
    auto output =
        io::create_image(path, {.shape = image_.shape(), .axes = "yxc", .type = SampleType::uint8}, {});
    output->write(Region::whole(image_.shape()), image_.samples().data());
    return output;
  }

 private:
  float& at(Index y, Index x, Index channel) {
    return image_.samples()[(y * image_.shape()[1] + x) * 3 + channel];
  }

  Image image_;
};

void draw_psf(Canvas& canvas, Index left, Index side, const Kernel& kernel) {
  const std::vector<float> taps(kernel.taps.begin(), kernel.taps.end());
  const double zoom = static_cast<double>(side) / std::max(kernel.shape.height(), kernel.shape.width());
  canvas.label(0, left, "PSF");
  canvas.draw(0, left, Strided<const float>::packed(taps.data(), kernel.shape),
              {.white = std::ranges::max(taps), .linear = true}, zoom > 1 ? std::floor(zoom) : zoom);
}

struct Column {
  std::string label;
  /// Empty for the job's own plan, which a grid of PSFs makes too large to copy for each.
  std::optional<Plan> candidate;
  double strength = 1;
};

/// Three strengths; or, if no blur was accepted, the candidates.
std::vector<Column> columns_for(Context& context, const Plan& plan, const Inputs& inputs, Request request) {
  std::vector<Column> columns;
  request.options.region.reset();
  for (const std::string& model : plan.found.value_or(BlurSummary{}).candidates) {
    request.psf = RequestedPsf{model};
    std::string label = "--psf " + model;
    std::ranges::transform(label, label.begin(), [](unsigned char letter) { return std::toupper(letter); });
    columns.push_back({label, make_plan(context, inputs, request)});
  }
  if (!columns.empty()) return columns;
  for (const double factor : kFactors)
    columns.push_back({fmt::format("STRENGTH {:.3G}", factor * plan.strength), {}, factor * plan.strength});
  return columns;
}

}  // namespace

std::unique_ptr<io::PendingOutput> write_preview(const std::string& path, Context& context, const Plan& plan,
                                                 const Inputs& inputs, const Request& request) {
  const std::vector<Column> tried = columns_for(context, plan, inputs, request);
  const Frames frames = inputs.frames();
  const Layout& layout = inputs.image.layout();
  std::vector<Window> windows = choose_preview_crops(
      inputs, frames.shape().axes() == 3 ? Extent{32, kSide / 2, kSide / 2} : Extent{1, kSide, kSide});
  // A volume's crop costs as much as many pictures'.
  if (frames.shape().axes() == 3) windows.resize(1);
  const Index width = std::max(windows[0].size[kX], kLeastWidth), across = width + kGap;
  const Index down = kLabel + std::max(windows[0].size[kY], plan.has_psf ? kLeastWidth : 0);
  const Index columns = 1 + std::ssize(tried);
  Canvas canvas(std::ssize(windows) * down + kGap,
                kGap + columns * across + (plan.has_psf ? kLeastWidth + kGap : 0));

  for (Index row = 0; row < std::ssize(windows); ++row) {
    const Samples input(frames, windows[row]);
    const Region& box = input.region();
    inputs.image.read(box, input.all().data());
    std::vector<Image> results;
    results.reserve(tried.size());
    for (const Column& column : tried)
      results.push_back(restore_part(
          context, column.candidate ? *column.candidate : at_strength(plan, column.strength), inputs, box));

    // A result that has lost its background or its haze is on another scale.
    const ToneMap of_input = tone_map_for(layout, input.all());
    const ToneMap of_results = plan.has_background() || plan.narrow_margin
                                   ? tone_map_for(layout, results[results.size() / 2].samples())
                                   : of_input;
    canvas.label(row * down, kGap,
                 fmt::format("INPUT {},{}", windows[row].start[kX], windows[row].start[kY]));
    canvas.draw(row * down, kGap, input.view(), of_input);
    for (Index i = 0; i < std::ssize(results); ++i) {
      canvas.label(row * down, kGap + (i + 1) * across, tried[i].label);
      canvas.draw(row * down, kGap + (i + 1) * across, frames.view(results[i].samples().data(), box),
                  of_results);
    }
  }
  if (plan.has_psf) draw_psf(canvas, kGap + columns * across, kLeastWidth, plan.kernel);
  return canvas.save(path);
}

}  // namespace proxlens::app
