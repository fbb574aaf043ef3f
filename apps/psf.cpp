/// The command psf: draws a model, measures points, or estimates a photograph's blur.

#include "psf/psf.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "apps/batch.hpp"
#include "apps/psf_output.hpp"
#include "core/memory.hpp"
#include "estimate/points/points.hpp"
#include "proxlens/error.hpp"
#include "restore/blind.hpp"
#include "restore/options/checks.hpp"
#include "restore/stars.hpp"

namespace proxlens::app {
namespace {

constexpr Index kMostSide = 16384;
/// The format's module and a slab of samples.
constexpr Index kWritingBytes = 8 << 20;

struct Found {
  Kernel kernel;
  /// The voxel size, for the output to record.
  std::vector<double> spacing;
  /// How it was found, for the closing line.
  std::string account;
  /// If one was asked for.
  PsfGrid grid;
};

std::optional<Index> count(const Call& call, const std::string& name, Index least, Index most) {
  return call.has(name) ? std::optional(call.integer(name, 0, least, most)) : std::nullopt;
}

void refuse_flags(const Call& call, std::initializer_list<const char*> names, const char* mode) {
  for (const char* name : names)
    if (call.has(name)) throw UsageError(fmt::format("--{} does not go with {}", name, mode));
}

Options checked_options(const Call& call, Options defaults = {}) {
  Options options = call.options(std::move(defaults));
  check_options(options, true);
  return options;
}

void require_memory_for(const std::string& name, Index bytes, const Options& options) {
  if (const Index left = memory_left(options); bytes > left)
    throw Error(fmt::format("{} is too large for the memory: finding its PSF needs {}M, and {}M are left",
                            name, ceil_div(bytes, kMiB), left / kMiB));
}

Found draw(const Call& call) {
  refuse_flags(call, {"background", "axes", "linear", "no-linear", "region", "grid"}, "a model");
  const Options options = checked_options(call);
  std::string spec = call.inputs[0];
  if (!is_psf_model(spec))
    throw UsageError(
        spec +
        " is not a model, such as gaussian:2; to get the PSF of an image, use --estimate or --from-points");
  for (const char* name : {"size", "planes"})
    if (const auto n = count(call, name, 1, kMostSide)) spec += fmt::format(",{}={}", name, *n);
  return {make_kernel(spec, kAnyVolume, options.spacing, "the PSF", memory_left(options) - kWritingBytes),
          options.spacing, ""};
}

Found estimate(const Call& call) {
  refuse_flags(call, {"planes", "background", "grid"}, "--estimate");
  const Options options = checked_options(call);
  const auto size = count(call, "size", 3, 255);
  const auto image = open_input(call.get("estimate"), options);
  Machine machine = Machine::of(options);
  machine.memory = memory_left(options);
  require_memory_for(image->name(), kLeastBlindBytes, options);
  Context context(machine);
  const Inputs inputs{.image = *image, .axes = options.axes};
  BlindOptions wanted = blind_options(inputs, options, "auto");
  wanted.size = size;
  wanted.may_choose_grid = false;
  const BlindEstimate estimate =
      estimate_blur(context, {inputs, Sensor::of(image->layout(), options.linear)}, wanted);
  if (!estimate.warning.empty()) warn(image->name(), estimate.warning);

  // A dark border shows that nothing was cut off.
  const Shape& shape = estimate.kernel.shape;
  const Index side = size.value_or(std::max(shape.height(), shape.width()) + 2);
  return {centred_in(estimate.kernel, {1, side, side}), spacing_of(image->layout(), options, true),
          "; " + describe(report_on(estimate.found, estimate.linear, {})) +
              (estimate.linear ? "; use it with --linear" : "")};
}

Strided<const float> channel_of(const Samples& samples, Index channel) {
  const Strided<float>& all = samples.view();
  return {&all(channel, {}), {1, all.shape.size}, 0, all.stride};
}

/// Leaves the colours' mean in the first channel. A pixel is saturated if any of its colours is.
void merge_colours(const Strided<float>& samples, double ceiling) {
  for_each_position(samples.shape.size, [&](const Extent& at) {
    float sum = 0, top = -INFINITY;
    for (Index channel = 0; channel < samples.shape.channels; ++channel) {
      sum += samples(channel, at);
      top = std::max(top, samples(channel, at));
    }
    samples(0, at) = top >= ceiling ? top : sum / samples.shape.channels;
  });
}

/// Rows and columns.
std::optional<std::array<Index, 2>> grid_of(const Call& call) {
  if (!call.has("grid")) return {};
  const std::string text = call.get("grid");
  std::array<Index, 2> cells{};
  const char* const end = text.data() + text.size();
  const char* at = std::from_chars(text.data(), end, cells[0]).ptr;
  if (at != end && (*at == 'x' || *at == 'X')) at = std::from_chars(at + 1, end, cells[1]).ptr;
  if (at != end || std::ranges::min(cells) < 1 || std::ranges::max(cells) > PsfGrid::kMostCells)
    throw UsageError(fmt::format("--grid must be ROWSxCOLUMNS, such as 3x4, with at most {} of each",
                                 PsfGrid::kMostCells));
  return cells;
}

/// A colour picture has one PSF. Each channel of a stack has its own, of the first one's size.
Found measure(Call call) {
  refuse_flags(call, {"region"}, "--from-points");
  PointOptions wanted{count(call, "size", 1, kMostSide), count(call, "planes", 1, kMostSide)};
  const auto cells = grid_of(call);
  const std::string background_text = call.get("background", "auto");
  const bool background_file = names_a_file(background_text);
  if (background_file) call.values.erase("background");
  const Options options = checked_options(call, {.background = EstimatedBackground{}});
  const auto image = open_input(call.get("from-points"), options);
  const auto background = background_file ? open_input(background_text, options) : nullptr;

  Inputs inputs{.image = *image, .axes = options.axes};
  inputs.planes[kBackground] = background.get();
  const ImageReader reader(inputs, Sensor::of(image->layout(), options.linear),
                           background_of(inputs, options));
  const Frames& frames = reader.frames();
  if (wanted.planes > 1 && frames.shape().axes() == 2)
    throw UsageError("--planes needs a volume, and " + image->name() + " is not one");
  // Beside the image and its background, finding the points takes four copies of one channel.
  const Shape& shape = frames.shape();
  require_memory_for(image->name(),
                     ImageReader::peak_bytes(inputs, {}, {.kind = Background::estimated}, shape) +
                         4 * Samples::bytes({1, shape.size}) + kWritingBytes,
                     options);
  Observation seen = reader.read(frames.whole(0));
  wanted.ceiling = reader.sensor().clipping_level(seen.statistics);
  if (!seen.background) seen.background = Samples(frames, frames.whole(0));

  const bool colour = frames.axes().ends_with('c') || frames.axes().ends_with('s');
  if (colour)
    for (const Samples& samples : {seen.samples, seen.background})
      merge_colours(samples.view(), wanted.ceiling);
  const Index channels = colour ? 1 : frames.shape().channels;
  Found found{{{channels}, {}}, spacing_of(image->layout(), options, true), ""};
  for (Index channel = 0; channel < channels; ++channel) {
    const std::string label = channels > 1 ? fmt::format(" in channel {}", channel + 1) : "";
    const auto light = channel_of(seen.samples, channel), behind = channel_of(seen.background, channel);
    const auto [rows, columns] = cells.value_or(std::array<Index, 2>{});
    const std::optional<FittedPsf> fitted =
        shape.axes() == 2 ? psf_of_points(light, behind, reader.sensor(), wanted.size, rows, columns)
                          : std::nullopt;
    if (cells && !fitted)
      throw Error(image->name() + label + " has no stars or beads in one plane that --grid could follow");
    const MeasuredPsf one =
        fitted ? fitted->middle : measure_points(light, behind, wanted, image->name() + label);
    if (cells && fitted) {
      found.grid.rows = rows;
      found.grid.columns = columns;
      found.grid.add_channel(fitted->cells);
      if (!fitted->varies)
        warn(image->name() + label, "its points show no change over the field, so all cells are alike");
    }
    found.kernel.shape.size = one.kernel.shape.size;
    found.kernel.taps.insert(found.kernel.taps.end(), one.kernel.taps.begin(), one.kernel.taps.end());
    wanted.size = one.kernel.shape.width();
    wanted.planes = one.kernel.shape.depth();
    found.account += fmt::format("; {} point{} used{}, FWHM {}y {:.2f}, x {:.2f} pixels", one.used,
                                 one.used == 1 ? "" : "s", label,
                                 frames.shape().axes() == 3 ? fmt::format("z {:.2f}, ", one.fwhm[kZ]) : "",
                                 one.fwhm[kY], one.fwhm[kX]);
  }
  return found;
}

std::string sizes_of(const Found& found) {
  const Shape& shape = found.kernel.shape;
  std::string sizes =
      found.grid.empty() ? "" : fmt::format("{} x {} x ", found.grid.rows, found.grid.columns);
  for (const Index n : {shape.channels, shape.depth()}) sizes += n > 1 ? fmt::format("{} x ", n) : "";
  return sizes + fmt::format("{} x {}", shape.height(), shape.width());
}

int psf(const Call& call) {
  if (call.inputs.size() + call.has("from-points") + call.has("estimate") != 1)
    throw UsageError("psf takes one of a model, --from-points IMAGE and --estimate IMAGE");
  const Found found = call.has("estimate")      ? estimate(call)
                      : call.has("from-points") ? measure(call)
                                                : draw(call);

  const std::string path = call.get("output");
  const auto output = write_psf(path, found.kernel, found.grid, found.spacing, call.output_options().command);
  Originals(call, {}, {"estimate", "from-points", "background"}).commit_beside(*output, path);
  say(fmt::format("wrote {}: {}{}", call.get("output"), sizes_of(found), found.account));
  return 0;
}

}  // namespace

Command psf_command() {
  std::vector<Flag> flags{
      {"output", "OUT", "the PSF, as floats that sum to 1: .tif, .fits or .npy", "Options", true},
      {"from-points", "IMAGE", "measure it from the stars or beads of an image"},
      {"estimate", "IMAGE", "estimate it from a shaken or defocused photograph, as --psf auto does"},
      {"size", "N", "its width and height; by default an odd number that holds its light"},
      {"planes", "M", "its depth, for a volume"},
      {"grid", "RxC", "for --from-points: one for each of so many rows and columns of cells, for --psf-grid"},
      {"background", "B", "for --from-points: auto (default), a number of counts, or an image"},
      overwrite_flag()};
  for (Flag& flag : option_flags({"linear", "no-linear", "region", "axes", "spacing", "threads", "memory"}))
    flags.push_back(std::move(flag));
  return {"psf",
          "Draw, measure or estimate a PSF",
          R"(  proxlens psf --estimate shaken.jpg -o shake.tif
  proxlens psf --from-points stars.fits -o seeing.fits
  proxlens psf widefield:na=1.4,wavelength=520,index=1.515 --spacing 0.2,0.065,0.065 -o widefield.tif
Models, each of which takes size=N too:
  gaussian:SIGMA[,z=SIGMA,planes=M]   disk:RADIUS   motion:LENGTH[,angle=DEGREES]
  moffat:FWHM[,beta=2.5]   airy:WIDTH[,obstruction=0]
  widefield:na=NA,wavelength=NM,index=N[,sample=N,depth=UM,planes=M]
  confocal:na=NA,wavelength=NM,index=N,excitation=NM[,pinhole=1,sample=N,depth=UM,planes=M])",
          "MODEL",
          0,
          1,
          std::move(flags),
          psf};
}

}  // namespace proxlens::app
