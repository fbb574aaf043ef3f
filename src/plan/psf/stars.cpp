#include "plan/psf/stars.hpp"

#include <cmath>

#include "estimate/points/point_field.hpp"
#include "plan/channels.hpp"
#include "plan/measure.hpp"
#include "plan/psf/blind.hpp"
#include "psf/psf.hpp"
#include "psf/spec.hpp"
#include "sky/optics.hpp"
#include "sky/seeing/limb.hpp"
#include "sky/seeing/psf_stars.hpp"
#include "sky/seeing/seeing.hpp"

namespace proxlens {
namespace {

std::optional<double> limb_in(Context& context, const Inputs& inputs, const Options& options) {
  const Inputs bare = inputs.masked_image();
  return sky::limb_fwhm(context, bare, stated_sensor(bare, options, options.linear));
}

sky::Seeing seeing_in(Context& context, const Inputs& inputs, const Options& options) {
  if (const std::optional<double> fwhm = limb_in(context, inputs, options))
    return sky::Seeing::of_width(*fwhm, sky::kLimbBeta, inputs.frames().shape().size);
  std::optional<sky::Seeing> seeing =
      sky::Seeing::measure(context, {inputs, stated_sensor(inputs, options, options.linear)});
  if (!seeing)
    throw NoEdges(inputs.image.name() +
                  " has no star that is clear of the noise, unsaturated and inside the frame, and no "
                  "planet's limb; name the seeing, as in `psf=moffat:3.2` `prior=sky`, or give `psf` one "
                  "from another frame");
  return std::move(*seeing);
}

/// Whether a picture's stars are more alike once its sRGB curve is undone. Throws if they stay bloated.
bool is_srgb(Context& context, const Inputs& inputs, const Options& options) {
  constexpr double kLinearBloat = 1.1, kMostBloat = 1.3;
  const CroppedInputs middle(inputs, inputs.frames().shape().channels / 2);
  const Inputs& channel = middle.inputs();
  const auto bloat = [&](bool decoded) {
    return sky::bloat(sky::select_psf_stars(context, {channel, stated_sensor(channel, options, decoded)}));
  };
  if (limb_in(context, channel, options)) return false;
  const double stored = bloat(false);
  if (stored < kLinearBloat) return false;
  const double decoded = bloat(true);
  if (std::min(stored, decoded) > kMostBloat)
    throw Error(inputs.image.name() +
                " has been stretched: its bright stars are far wider than its faint ones, so no one PSF fits "
                "them; restore the linear stack, or give `no_linear` to take it as it is");
  return std::abs(std::log(decoded)) < std::log(stored);
}

}  // namespace

ChosenPsf psf_from_stars(Context& context, const Inputs& inputs, Options options) {
  const bool linear = may_choose_linear(inputs, options) && is_srgb(context, inputs, options);
  options.linear |= linear;
  constexpr Index kCells = 7, kFewStars = 3;
  const Shape shape = inputs.frames().shape();
  std::vector<sky::Seeing> channels;
  channels.reserve(shape.channels);
  for (Index c = 0; c < shape.channels; ++c)
    channels.push_back(seeing_in(context, CroppedInputs(inputs, c).inputs(), options));

  const bool varies =
      std::ranges::any_of(channels, &sky::Seeing::varies) && options.boundary != Boundary::periodic;
  const Index size = std::ranges::max(channels, {}, &sky::Seeing::size).size();
  const Index stars = std::ranges::min(channels, {}, &sky::Seeing::stars).stars();
  PsfGrid grid{.rows = varies ? kCells : 1, .columns = varies ? kCells : 1};
  for (const sky::Seeing& seeing : channels) grid.add_channel(seeing.draw(grid.rows, grid.columns, size));

  ChosenPsf chosen{.kernel = grid.middle(), .linear = linear};
  const Index fine_size = std::ranges::max(channels, {}, &sky::Seeing::fine_size).fine_size();
  std::vector<Kernel> fine(channels.size());
  std::ranges::transform(channels, fine.begin(),
                         [&](const sky::Seeing& seeing) { return seeing.draw_fine(fine_size); });
  chosen.fine_kernel = as_channels(fine);
  chosen.found = {.kind = BlurKind::seeing, .size = sky::fwhm_of(chosen.kernel), .stars = stars};
  if (varies) chosen.grid = std::move(grid);
  if (stars > 0 && stars < kFewStars)
    chosen.warnings.emplace_back(
        "its PSF rests on so few objects that they may not be stars; look at it with `save_psf`");
  return chosen;
}

std::optional<FittedPsf> psf_of_points(const Strided<const float>& intensity,
                                       const Strided<const float>& background, const Sensor& sensor,
                                       std::optional<Index> size, Index rows, Index columns) {
  const auto source_of = [](const Strided<const float>& plane) {
    constexpr Index kBytes = sizeof(float);
    return ViewSource({&plane(0, {}),
                       SampleType::float32,
                       {plane.shape.height(), plane.shape.width()},
                       {kBytes * plane.stride[kY], kBytes * plane.stride[kX]}});
  };
  ViewSource image = source_of(intensity), behind = source_of(background);
  Inputs inputs{.image = image};
  inputs.planes[kBackground] = &behind;
  Context context({.threads = 1});
  const auto seeing = sky::Seeing::measure(context, {inputs, {.full_scale = sensor.full_scale}});
  if (!seeing) return {};
  const Index side = size.value_or(seeing->size());
  if (static_cast<double>(rows * columns) * side * side > kMaxPsfSamples)
    throw UsageError("`size` is too large: a grid may have 2^28 samples");
  const Kernel middle = seeing->draw(1, 1, side)[0];
  const Raster taps = to_raster(middle);
  return FittedPsf{{middle, seeing->stars(), half_maximum_widths(taps, taps.centre())},
                   seeing->draw(rows, columns, side),
                   seeing->varies()};
}

}  // namespace proxlens
