/// The psf command: draws a model, measures the PSF from point sources, or estimates it blindly.

#include "psf/psf.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "apps/batch.hpp"
#include "apps/psf_output.hpp"
#include "core/memory.hpp"
#include "estimate/blur.hpp"
#include "io/text.hpp"
#include "plan/options/checks.hpp"
#include "proxlens/error.hpp"
#include "restore/psfs.hpp"

namespace proxlens::app {
namespace {

constexpr Index kMaxSide = 16384;
/// Memory for writing: the format's module and a slab of samples.
constexpr Index kWritingBytes = 8 << 20;

struct PsfResult : FoundKernel {
  /// The voxel size, for the output to record.
  std::vector<double> spacing;
};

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

PsfResult draw(const Call& call) {
  refuse_flags(call, {"background", "axes", "linear", "no-linear", "region", "grid"}, "a model");
  const Options options = checked_options(call);
  std::string spec = call.inputs[0];
  if (!is_psf_model(spec))
    throw UsageError(
        spec +
        " is not a model, such as gaussian:2; to get the PSF of an image, use --estimate or --from-points");
  for (const char* name : {"size", "planes"})
    if (const auto n = call.integer(name, 1, kMaxSide)) spec += fmt::format(",{}={}", name, *n);
  return {{make_kernel(spec, kAnyVolume, options.spacing, "the PSF", {memory_left(options) - kWritingBytes})},
          options.spacing};
}

PsfResult estimate(const Call& call) {
  refuse_flags(call, {"planes", "background", "grid"}, "--estimate");
  const Options options = checked_options(call);
  const auto size = call.integer("size", 3, 255);
  const auto image = open_input(call.get("estimate"), options, call.input_options());
  Machine machine = Machine::of(options);
  machine.memory = memory_left(options);
  require_memory_for(image->name(), blind_bytes(size), options);
  Context context(machine);
  FoundKernel found = estimate_psf(context, {.image = *image, .axes = options.axes}, options, size);
  for (const std::string& warning : context.take_warnings()) warn(image->name(), warning);
  if (found.linear) found.account += "; use it with --linear";
  return {std::move(found), spacing_of(image->layout(), options, true)};
}

std::optional<Cells> grid_of(const Call& call) {
  if (!call.has("grid")) return {};
  std::string_view text = call.values.at("grid");
  const Index rows = io::parse<Index>(io::take_until(text, "xX")).value_or(0);
  const Cells cells{rows, io::parse<Index>(text).value_or(0)};
  if (std::ranges::min(cells) < 1 || std::ranges::max(cells) > PsfGrid::kMaxCells)
    throw UsageError(
        fmt::format("--grid must be ROWSxCOLUMNS, such as 3x4, with at most {} of each", PsfGrid::kMaxCells));
  return cells;
}

PsfResult measure(Call call) {
  refuse_flags(call, {"region"}, "--from-points");
  const PointOptions wanted{call.integer("size", 1, kMaxSide), call.integer("planes", 1, kMaxSide)};
  const auto cells = grid_of(call);
  const std::string background_text = call.get("background", "auto");
  const bool background_file = names_a_file(background_text);
  if (background_file) call.values.erase("background");
  const Options options = checked_options(call, {.background = EstimatedBackground{}});
  const auto image = open_input(call.get("from-points"), options, call.input_options());
  image->hide_flagged();
  const auto background = background_file ? open_input(background_text, options) : nullptr;

  Inputs inputs{.image = *image, .axes = options.axes};
  inputs.planes[kBackground] = background.get();
  // Beside the image and its background, finding the points takes four copies of one channel.
  const Shape shape = inputs.frames().shape();
  require_memory_for(image->name(),
                     ImageReader::peak_bytes(inputs, {}, {.kind = Background::estimated}, shape) +
                         4 * Samples::bytes({1, shape.size}) + kWritingBytes,
                     options);
  Context context(Machine::of(options));
  FoundKernel found = measure_psf(context, inputs, options, wanted, cells);
  for (const std::string& warning : context.take_warnings()) warn(image->name(), warning);
  return {std::move(found), spacing_of(image->layout(), options, true)};
}

int psf(const Call& call) {
  if (call.inputs.size() + call.has("from-points") + call.has("estimate") != 1)
    throw UsageError("psf takes one of a model, --from-points IMAGE and --estimate IMAGE");
  const PsfResult found = call.has("estimate")      ? estimate(call)
                          : call.has("from-points") ? measure(call)
                                                    : draw(call);

  const std::string path = call.get("output");
  const auto output = write_psf(path, found.kernel, found.grid, found.spacing, call.output_options().command);
  Originals(call, {}, {"estimate", "from-points", "background"}).commit_with_backup(*output, path);
  const Layout layout = psf_layout(found.kernel.shape, found.grid, found.spacing);
  say(fmt::format("wrote {}: {}{}", path, fmt::join(layout.shape, " x "), found.account));
  return 0;
}

}  // namespace

Command psf_command() {
  std::vector<Flag> flags{
      {"output", "OUT", "the PSF, as floats that sum to 1: .tif, .fits or .npy", "Options", true},
      {"from-points", "IMAGE", "measure it from the stars or beads of an image"},
      {"estimate", "IMAGE", "estimate it from a shaken or defocused photograph, as --psf auto does"},
      {"size", "N", "its width and height; by default an odd number that holds its energy"},
      {"planes", "M", "its depth, for a volume"},
      {"grid", "RxC", "for --from-points: one for each of so many rows and columns of cells, for --psf-grid"},
      {"background", "B", "for --from-points: auto (default), a number of counts, or an image"},
      series_flag(),
      overwrite_flag()};
  return {.name = "psf",
          .summary = "Draw, measure or estimate a PSF",
          .examples = R"(  proxlens psf --estimate shaken.jpg -o shake.tif
  proxlens psf --from-points stars.fits -o seeing.fits
  proxlens psf widefield:na=1.4,wavelength=520,index=1.515 --spacing 0.2,0.065,0.065 -o widefield.tif
Models, each of which takes size=N too:
  gaussian:SIGMA[,z=SIGMA,planes=M]   disk:RADIUS   motion:LENGTH[,angle=DEGREES]
  moffat:FWHM[,beta=2.5]   airy:WIDTH[,obstruction=0]
  widefield:na=NA,wavelength=NM,index=N[,sample=N,depth=UM,planes=M]
  confocal:na=NA,wavelength=NM,index=N,excitation=NM[,pinhole=1,sample=N,depth=UM,planes=M])",
          .inputs = {"MODEL", 0, 1},
          .flags = with_options(std::move(flags),
                                {"linear", "no-linear", "region", "axes", "spacing", "threads", "memory"}),
          .run = psf};
}

}  // namespace proxlens::app
