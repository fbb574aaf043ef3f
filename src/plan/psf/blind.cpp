#include "plan/psf/blind.hpp"

#include <fmt/format.h>
#include <cmath>
#include <memory>

#include "estimate/subject.hpp"
#include "plan/measure.hpp"
#include "plan/psf/blind_level.hpp"
#include "psf/psf.hpp"
#include "psf/spec.hpp"

namespace proxlens {
namespace {

struct Parameters {
  /// The confidence needed to deconvolve. A user who names the kind of blur has seen it, so less is needed.
  static constexpr double kMinConfidenceIfNamed = 0.25, kMinConfidence = 0.7;

  /// The side of the coarsest level, were it square, and the least that its shorter side may be.
  static constexpr Index kCoarsestSide = 550, kLeastSide = 160;
  /// A blur of so many bins, and so likely, is resolved: a real camera's picture holds nothing finer.
  static constexpr Index kResolvedBlur = 15;
  static constexpr double kResolvedProbability = 0.9;
};

Window region_of(const Inputs& inputs, const std::array<std::int64_t, 4>& region) {
  const auto [x, y, width, height] = region;
  const Shape frame = inputs.frames().shape();
  if (x + width > frame.width() || y + height > frame.height())
    throw Error(fmt::format("`region={}` goes past the edge of {}, which is {} wide and {} high",
                            fmt::join(region, ","), inputs.image.name(), frame.width(), frame.height()));
  return {.start = {0, y, x}, .size = {1, height, width}};
}

/// Whether the options leave the scale free. Those with a unit are of the pixels themselves.
bool may_solve_in_bins(const Options& options) {
  return is_guaranteed(options) && !options.noise && !options.fwhm && options.prior != Prior::sky &&
         options.noise_model != NoiseModel::poisson && options.boundary != Boundary::periodic;
}

ChosenPsf rejection(const BlindLevel& level, const BlindOptions& wanted) {
  BlurSummary found{.confidence = level.confidence(), .candidates = level.models()};
  if (level.best().features.sharpness < std::log(blind::kSharpPatch) ||
      found.confidence >= Parameters::kMinConfidenceIfNamed || wanted.kind)
    return no_psf(found, fmt::format("it may be blurred, but no PSF was found that is likely to improve it, "
                                     "so it is left as it is; mark a part "
                                     "with one blur by `only`, or try `psf={}`",
                                     fmt::join(found.candidates, "` or `psf=")));
  found.kind = BlurKind::none;
  return no_psf(found,
                "no blur was found where it is sharpest, so it is left as it is; if a part is blurred, mark "
                "that by `only`, and to remove noise use denoise");
}

/// The walk over the pyramid's levels.
class PyramidSearch {
 public:
  PyramidSearch(Context& context, const Inputs& inputs, const Options& options, const BlindOptions& wanted)
      : context_(context), inputs_(inputs), options_(options), wanted_(wanted) {
    const Extent area = wanted.region.value_or(inputs.frames().whole(0)).size;
    Index most = std::min(std::min(area[kY], area[kX]) / Parameters::kLeastSide,
                          wanted.size.value_or(INT32_MAX) / Parameters::kResolvedBlur);
    if (most < 1 || area[kZ] > 1 || !BinnedInputs::can_bin(inputs) ||
        background_of(inputs, options) != Background{})
      most = 1;
    const Index first = std::clamp<Index>(
        static_cast<Index>(std::sqrt(area[kY] * area[kX])) / Parameters::kCoarsestSide, 1, most);
    for (Index side = first; visit(side) && side > 1;) side = ceil_div(side, 2);
    // A blur that is too wide for a level leaves only noise in it.
    if (!is_accepted() && 2 * first <= most) visit(2 * first);
  }

  /// The level whose blur is likeliest; null if none has any detail.
  const BlindLevel* best() const { return best_.get(); }
  bool is_accepted() const { return best_ && accepts(*best_); }

 private:
  bool accepts(const BlindLevel& level) const {
    return level.confidence() >=
           (wanted_.kind ? Parameters::kMinConfidenceIfNamed : Parameters::kMinConfidence);
  }

  /// Returns whether a finer level may be better still.
  bool visit(Index side) {
    auto level = std::make_unique<BlindLevel>(context_, inputs_, options_, wanted_, side);
    if ((side > 1 && level->looks_sharp()) || !level->search()) return !is_accepted();
    const auto merit = [&](const BlindLevel& of) {
      return std::pair(accepts(of), blind::probability(of.best().features));
    };
    const auto leads = [&] { return !best_ || merit(*level) > merit(*best_); };
    if (accepts(*level) && leads()) level->verify();
    const bool is_better = leads();
    if (is_better) best_ = std::move(level);
    const bool is_resolved = best_->best().size >= Parameters::kResolvedBlur &&
                             merit(*best_).second >= Parameters::kResolvedProbability;
    return !is_accepted() || (is_better && !is_resolved);
  }

  Context& context_;
  const Inputs& inputs_;
  const Options& options_;
  const BlindOptions& wanted_;
  std::unique_ptr<BlindLevel> best_;
};

}  // namespace

bool may_choose_linear(const Inputs& inputs, const Options& options) {
  const Layout& layout = inputs.image.layout();
  const bool may_be_srgb = (layout.type == SampleType::uint8 || layout.type == SampleType::uint16) &&
                           !layout.linear && !layout.counts && !layout.is_measurement;
  return may_be_srgb && !options.linear && !options.no_linear && lambda_is_automatic(options) &&
         options.noise_model != NoiseModel::poisson && !options.noise && !options.range &&
         !inputs.has_weights() && background_of(inputs, options) == Background{};
}

BlindOptions blind_options(const Inputs& inputs, const Options& options, const Psf& psf) {
  const PsfSpec spec(std::get<std::string>(psf));
  BlindOptions wanted{
      .size = spec.find("size"),
      .may_choose_linear = may_choose_linear(inputs, options),
      .may_choose_grid = !options.region && !inputs.planes[kOnly] && options.boundary != Boundary::periodic};
  if (spec.model() != PsfModel::automatic)
    wanted.kind = spec.model() == PsfModel::disk ? BlurKind::defocus : BlurKind::streak;
  if (options.region)
    wanted.region = region_of(inputs, *options.region);
  else if (inputs.planes[kOnly])
    wanted.region = subject_box(inputs, 0);
  return wanted;
}

ChosenPsf blind_psf(Context& context, const Inputs& inputs, const Options& options,
                    const BlindOptions& wanted) {
  const PyramidSearch pyramid(context, inputs, options, wanted);
  const BlindLevel* level = pyramid.best();
  if (!level)
    throw NoEdges(
        inputs.image.name() +
        " has no edges above its noise to estimate a PSF from; give `psf` a measured PSF or a model, such as "
        "gaussian:2, or use denoise");
  if (!pyramid.is_accepted()) return rejection(*level, wanted);
  if (level->has_sharp_subject())
    return no_psf({.kind = BlurKind::none, .candidates = level->models()},
                  "a part of it is sharp, so it is left as it is; to deblur another part all the same, mark "
                  "that by `only`");

  ChosenPsf chosen = level->psf();
  if (!may_solve_in_bins(options)) chosen.unbin();
  return chosen;
}

ChosenPsf no_psf(const BlurSummary& found, const std::string& why) {
  return {.found = found, .leaves_image = true, .warnings = {why}};
}

}  // namespace proxlens
