#include <fmt/format.h>

#include <cmath>

#include "apps/command.hpp"
#include "estimate/noise/sensor_fit.hpp"
#include "model/sensor/outliers.hpp"
#include "plan/channels.hpp"
#include "plan/options/checks.hpp"
#include "tiling/tiles.hpp"

namespace proxlens::app {
namespace {

struct Levels {
  float lowest = INFINITY, highest = -INFINITY;
  SampleStatistics statistics;
};

Levels levels_of(Source& image) {
  Levels levels;
  std::vector<float> samples;
  for_each_slab(Region::whole(image.layout().shape), 1 << 20, [&](const Region& slab) {
    samples.resize(sample_count(slab.shape));
    image.read(slab, samples.data());
    levels.statistics.add(SampleStatistics::of(samples));
    for (const float sample : samples) {
      levels.lowest = std::min(levels.lowest, sample);
      levels.highest = std::max(levels.highest, sample);
    }
  });
  return levels;
}

std::string optics_text(const ChannelOptics& optics) {
  std::string text = optics.is_confocal ? "confocal" : "widefield";
  const auto add = [&](const char* name, const std::optional<double>& value, const char* unit,
                       bool is_needed) {
    if (value || is_needed)
      text += fmt::format(", {} {}", name, value ? fmt::format("{:.4g}{}", *value, unit) : "unknown");
  };
  add("NA", optics.na, "", true);
  add("index", optics.index, "", true);
  add("emission", optics.emission, " nm", true);
  add("excitation", optics.excitation, " nm", optics.is_confocal);
  add("pinhole", optics.pinhole, " Airy units", false);
  return text;
}

std::string spacing_text(const Layout& layout) {
  if (layout.spacing.empty()) return "unknown";
  return fmt::format("{:g} {}", fmt::join(layout.spacing, " x "),
                     layout.spacing_in_microns ? "um" : "in proportion");
}

using Lines = std::vector<std::pair<std::string, std::string>>;

Index count_hot_pixels(const Inputs& inputs, Sensor sensor) {
  sensor.hot_ratio = kLeastHotRatio;
  const ImageReader reader(inputs, sensor);
  Index count = 0;
  for (Index frame = 0; frame < reader.frames().count(); ++frame)
    for (const Window& part : interiors_of(frame, reader.frames().shape().size, {1, 512, 512}))
      count += reader.read(part).hot;
  return count;
}

/// Describes the noise: first in the units of --noise, then in the file's own if those differ.
Lines sensor_lines(const Inputs& inputs) {
  Context context;
  Sensor sensor = Sensor::of(inputs.image.layout());
  fit_sensor(measure_noise(context, ImageReader(inputs)), {}, sensor);
  const double white = sensor.white;
  Lines lines{{"noise", white == 1 ? fmt::format("{:.3g}", sensor.noise)
                                   : fmt::format("{:.3g} of white, or {:.4g} levels", sensor.noise,
                                                 sensor.noise * white)}};
  const VarianceCurve& curve = sensor.variance;
  std::vector<std::string> knots;
  knots.reserve(curve.levels.size());
  for (std::size_t i = 0; i < curve.levels.size(); ++i)
    knots.push_back(
        fmt::format("{:.3g} at {:.4g}", white * std::sqrt(curve.variances[i]), white * curve.levels[i]));
  if (!knots.empty()) lines.emplace_back("", fmt::format("by intensity: {}", fmt::join(knots, ", ")));
  if (curve.levels.size() == 2 && sensor.spectrum.is_white()) {
    const double gain =
        (curve.levels[1] - curve.levels[0]) / (curve.variances[1] - curve.variances[0]) / white;
    lines.emplace_back("", fmt::format("as of {:.3g} photons a count above an offset of {:.4g}", gain,
                                       white * (curve.levels[0] - gain * white * curve.variances[0])));
  }
  if (!sensor.spectrum.is_white()) lines.emplace_back("", describe(sensor.spectrum));
  if (const Index hot = count_hot_pixels(inputs, sensor); hot > 0)
    lines.emplace_back("hot", fmt::format("{} lone sample{} far above the rest", hot, hot == 1 ? "" : "s"));
  return lines;
}

Lines noise_lines(const Inputs& inputs, const Options& options) {
  if (!solves_channels_apart(inputs, options)) return sensor_lines(inputs);
  Lines lines;
  for (Index c = 0; c < inputs.frames().shape().channels; ++c)
    for (const auto& [key, text] : sensor_lines(CroppedInputs(inputs, c).inputs()))
      lines.emplace_back(key, key.empty() ? text : fmt::format("{} in channel {}", text, c + 1));
  return lines;
}

std::string clipping_text(double level, Index count) {
  const int bits = converter_bits(level);
  return fmt::format("{} sample{} at {}{}", count, count == 1 ? "" : "s", level,
                     bits > 0 ? fmt::format(", the top of {} bits", bits) : "");
}

std::string describe_file(const std::string& path, const Options& options, const io::InputOptions& how) {
  const auto image = open_as_stored(path, options, how);
  say_warnings(*image);
  const Layout& layout = image->layout();
  const Inputs inputs{.image = *image, .axes = options.axes};
  const Levels levels = levels_of(*image);
  const bool any = levels.statistics.missing < sample_count(layout.shape);

  std::string text = image->name() + "\n";
  const auto line = [&](const char* key, const std::string& value) {
    text += fmt::format("  {:9}{}\n", key, value);
  };
  line("format", image->format());
  line("shape", fmt::format("{}{}", fmt::join(layout.shape, " x "), image->has_alpha() ? ", and alpha" : ""));
  line("axes", inputs.frames().axes());
  if (!image->mosaic().empty()) line("mosaic", image->mosaic());
  line("type", name_of(layout.type));
  line("spacing", spacing_text(layout));
  for (std::size_t c = 0; c < layout.optics.size(); ++c)
    line(c == 0 ? "optics" : "", (layout.optics.size() > 1 ? fmt::format("channel {}: ", c + 1) : "") +
                                     optics_text(layout.optics[c]));
  line("range", any ? fmt::format("{} to {}", levels.lowest, levels.highest) : "none");
  if (levels.statistics.missing > 0) line("missing", std::to_string(levels.statistics.missing));
  if (const double level = Sensor::of(layout).clipping_level(levels.statistics);
      std::isfinite(level) && levels.lowest < level)
    line("clipped", clipping_text(level, levels.statistics.at_largest));
  for (const auto& [key, value] :
       any && image->mosaic().empty() ? noise_lines(inputs, options) : Lines{{"noise", "unknown"}})
    line(key.c_str(), value);
  return text;
}

int info(const Call& call) {
  const Options options = call.options();
  check_options(options, false);
  int status = 0;
  for (const std::string& path : call.inputs) {
    try {
      fmt::print("{}", describe_file(path, options, call.input_options()));
    } catch (...) {
      status = std::max(status, explain_failure(path));
    }
  }
  if (std::fflush(stdout) != 0) throw Error("cannot write to standard output");
  return status;
}

}  // namespace

Command info_command() {
  std::vector<Flag> flags = option_flags({"axes", "channels", "memory"});
  flags.push_back({"hdu", "N|NAME", "which image of a FITS file; by default the first", "The data"});
  flags.push_back(series_flag());
  return {.name = "info",
          .summary = "Say what an image holds: shape, axes, type, spacing, optics, range and noise",
          .examples = "  proxlens info cells.ome.tif",
          .inputs = {"FILE", 1, -1},
          .flags = std::move(flags),
          .run = info};
}

}  // namespace proxlens::app
