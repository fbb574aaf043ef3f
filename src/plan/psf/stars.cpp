#include "plan/psf/stars.hpp"

#include "estimate/points/point_field.hpp"
#include "plan/channels.hpp"
#include "plan/measure.hpp"
#include "plan/psf/blind.hpp"
#include "psf/spec.hpp"
#include "sky/optics.hpp"
#include "sky/seeing/limb.hpp"
#include "sky/seeing/seeing.hpp"

namespace proxlens {
namespace {

sky::Seeing seeing_in(Context& context, const Inputs& inputs, const Options& options) {
  const Inputs bare = inputs.masked_image();
  if (const std::optional<double> fwhm =
          sky::limb_fwhm(context, bare, stated_sensor(bare, options, options.linear)))
    return sky::Seeing::of_width(*fwhm, sky::kLimbBeta, inputs.frames().shape().size);
  std::optional<sky::Seeing> seeing =
      sky::Seeing::measure(context, {inputs, stated_sensor(inputs, options, options.linear)});
  if (!seeing)
    throw NoEdges(inputs.image.name() +
                  " has no star that is clear of the noise, unsaturated and inside the frame, and no "
                  "planet's limb; name the seeing, "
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
  const Index fine_size = std::ranges::max(channels, {}, &sky::Seeing::fine_size).fine_size();
  PsfGrid fine;
  for (const sky::Seeing& seeing : channels) fine.add_channel({seeing.draw_fine(fine_size)});
  chosen.fine_kernel = fine.cells[0];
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
