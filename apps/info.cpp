#include <fmt/format.h>

#include <cmath>

#include "apps/command.hpp"
#include "estimate/survey.hpp"
#include "io/samples.hpp"
#include "restore/options/checks.hpp"

namespace proxlens::app {
namespace {

struct Levels {
  float lowest = INFINITY, highest = -INFINITY;
  Index missing = 0;
};

Levels levels_of(Source& image) {
  Levels levels;
  std::vector<float> samples;
  io::for_each_slab(Region::whole(image.layout().shape), 1 << 20, [&](const Region& slab) {
    samples.resize(sample_count(slab.shape));
    image.read(slab, samples.data());
    for (const float sample : samples) {
      levels.missing += std::isnan(sample);
      levels.lowest = std::min(levels.lowest, sample);
      levels.highest = std::max(levels.highest, sample);
    }
  });
  return levels;
}

std::string spacing_text(const Layout& layout) {
  if (layout.spacing.empty()) return "unknown";
  return fmt::format("{:g} {}", fmt::join(layout.spacing, " x "),
                     layout.spacing_in_microns ? "um" : "in proportion");
}

/// First as --noise takes it, then in the file's levels where those differ.
std::string noise_text(const ImageReader& reader) {
  Context context;
  const double noise = survey(context, reader, {1, 1, 1}).noise, white = reader.sensor().white;
  if (white == 1) return fmt::format("{:.3g}", noise);
  return fmt::format("{:.3g} of white, or {:.4g} levels", noise, noise * white);
}

std::string describe(const std::string& path, const Options& options, const std::string& hdu) {
  const auto image = open_as_stored(path, options, hdu);
  say_warnings(*image);
  const Layout& layout = image->layout();
  const ImageReader reader({.image = *image, .axes = options.axes});
  const Levels levels = levels_of(*image);
  const bool any = levels.missing < sample_count(layout.shape);

  std::string text = image->name() + "\n";
  const auto line = [&](const char* key, const std::string& value) {
    text += fmt::format("  {:9}{}\n", key, value);
  };
  line("format", image->format());
  line("shape", fmt::format("{}{}", fmt::join(layout.shape, " x "), image->has_alpha() ? ", and alpha" : ""));
  line("axes", reader.frames().axes());
  if (!image->mosaic().empty()) line("mosaic", image->mosaic());
  line("type", name_of(layout.type));
  line("spacing", spacing_text(layout));
  line("range", any ? fmt::format("{} to {}", levels.lowest, levels.highest) : "none");
  if (levels.missing > 0) line("missing", std::to_string(levels.missing));
  line("noise", any && image->mosaic().empty() ? noise_text(reader) : "unknown");
  return text;
}

int info(const Call& call) {
  const Options options = call.options();
  check_options(options, false);
  int status = 0;
  for (const std::string& path : call.inputs) {
    try {
      fmt::print("{}", describe(path, options, call.get("hdu")));
    } catch (...) {
      status = std::max(status, explain_failure(path));
    }
  }
  if (std::fflush(stdout) != 0) throw Error("cannot write to standard output");
  return status;
}

}  // namespace

Command info_command() {
  std::vector<Flag> flags = option_flags({"axes", "memory"});
  flags.push_back({"hdu", "N|NAME", "which image of a FITS file; by default the first", "The data"});
  return {"info",
          "Say what an image holds: shape, axes, type, spacing, range and noise",
          "  proxlens info cells.ome.tif",
          "FILE",
          1,
          -1,
          std::move(flags),
          info};
}

}  // namespace proxlens::app
