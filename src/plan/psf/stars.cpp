#include "plan/psf/stars.hpp"

#include "estimate/points/point_field.hpp"
#include "plan/channels.hpp"
#include "plan/measure.hpp"
#include "psf/spec.hpp"
#include "sky/optics.hpp"
#include "sky/seeing/seeing.hpp"

namespace proxlens {
namespace {

sky::Seeing seeing_in(Context& context, const Inputs& inputs, const Options& options) {
  std::optional<sky::Seeing> seeing =
      sky::Seeing::measure(context, {inputs, stated_sensor(inputs, options, options.linear)});
  if (!seeing)
    throw Error(inputs.image.name() +
                " has no star that is clear of the noise, unsaturated and inside the frame; name the seeing, "
                "as in `psf=moffat:3.2` `prior=sky`, or give `psf` one from another frame");
  return std::move(*seeing);
}

}  // namespace

ChosenPsf psf_from_stars(Context& context, const Inputs& inputs, const Options& options) {
  constexpr Index kCells = 7, kFewStars = 3;
  const Shape shape = inputs.frames().shape();
  std::vector<sky::Seeing> channels;
  if (shape.channels == 1) channels.push_back(seeing_in(context, inputs, options));
  for (Index c = std::ssize(channels); c < shape.channels; ++c)
    channels.push_back(seeing_in(context, CroppedInputs(inputs, c).inputs(), options));

  const bool varies =
      std::ranges::any_of(channels, &sky::Seeing::varies) && options.boundary != Boundary::periodic;
  const Index size = std::ranges::max(channels, {}, &sky::Seeing::size).size();
  const Index stars = std::ranges::min(channels, {}, &sky::Seeing::stars).stars();
  PsfGrid grid{.rows = varies ? kCells : 1, .columns = varies ? kCells : 1};
  for (const sky::Seeing& seeing : channels) grid.add_channel(seeing.draw(grid.rows, grid.columns, size));

  ChosenPsf chosen{.kernel = grid.middle()};
  chosen.found = {.kind = BlurKind::seeing, .size = sky::fwhm_of(chosen.kernel), .stars = stars};
  if (varies) chosen.grid = std::move(grid);
  if (stars < kFewStars)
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
