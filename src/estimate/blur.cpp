#include "estimate/blur.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "estimate/blind/kernel_search.hpp"
#include "estimate/blind/spatially_varying.hpp"
#include "proxlens/error.hpp"

namespace proxlens {
namespace {

struct Parameters {
  /// The confidence needed to deconvolve. A user who names the kind of blur has seen it, so less is needed.
  static constexpr double kMinConfidenceIfNamed = 0.25, kMinConfidence = 0.6;
  /// Within both, a rejected image is reported as sharp, and not as having an unknown blur.
  static constexpr double kMinSharpness = 2.4, kMaxSpectralGain = 0.25;
};

BlindEstimate rejected_estimate(const blind::Candidate& best, const BlindOptions& options) {
  const blind::KernelFeatures& features = best.features;
  BlindEstimate estimate{.found = {.confidence = confidence(features)}};
  if (features.sharpness > std::log(Parameters::kMinSharpness) &&
      features.spectral_gain < Parameters::kMaxSpectralGain && !options.only) {
    estimate.found.kind = BlurKind::none;
    estimate.warning =
        "no blur was found where it is sharpest, so it is left as it is; if a part is blurred, name that "
        "with `region`, and to remove noise use denoise";
  } else {
    estimate.warning =
        "it may be blurred, but no PSF was found that is likely to improve it, so it is left as it is; try "
        "`region` on a part with one blur and many edges, or name the blur, as in `psf=disk:5` or "
        "`psf=motion:21,angle=30`";
  }
  return estimate;
}

}  // namespace

blind::SearchSettings prepare_search(Context& context, const ImageReader& reader,
                                     const BlindOptions& options) {
  constexpr Index kMinSide = 32;
  if (reader.frames().shape().axes() == 3)
    throw Error(reader.name() +
                " is a volume, and a PSF can be estimated only from a photograph; use a widefield or "
                "confocal model, or measure beads with `from_points`");
  const Window area = options.region.value_or(reader.frames().whole(0));
  const Index side = std::min(area.size[kY], area.size[kX]);
  if (side < kMinSide)
    throw Error(
        fmt::format("{}{} is too small to estimate a PSF from: it needs {} pixels a side; give `psf` a "
                    "measured PSF or a model",
                    options.region ? "the `region` of " : "", reader.name(), kMinSide));
  const blind::RegionSelection regions = blind::select_regions(context, reader, area);
  return {.source = {reader, regions.saturation_level, options.may_choose_linear},
          .area = area,
          .regions = regions,
          .max_side = std::min(options.size.value_or(std::clamp<Index>(side / 5, 31, 161)), side / 2),
          .only = options.only};
}

BlindEstimate estimate_blur(Context& context, const ImageReader& reader, const BlindOptions& options) {
  const blind::SearchSettings search = prepare_search(context, reader, options);
  const std::vector<blind::Candidate> candidates = blind::find_candidates(context, search);
  if (candidates.empty())
    throw Error(
        reader.name() +
        " has no edges above its noise to estimate a PSF from; give `psf` a measured PSF or a model, such as "
        "gaussian:2, or use denoise");
  const blind::Candidate& best = candidates.front();
  if (confidence(best.features) <
      (options.only ? Parameters::kMinConfidenceIfNamed : Parameters::kMinConfidence))
    return rejected_estimate(best, options);

  if (blind::has_sharp_subject(context, search, best))
    return {.found = {.kind = BlurKind::none},
            .warning =
                "a part of it is sharp, so it is left as it is; to deblur another part all the same, name "
                "that with `region`"};

  BlindEstimate estimate{.found = {best.kind, best.size, confidence(best.features)},
                         .kernel = to_kernel(best.kernel),
                         .linear = best.tone == blind::ToneCurve::linear,
                         .is_a_document = search.regions.is_a_document};
  const bool is_motion = best.kind == BlurKind::shake || best.kind == BlurKind::streak;
  if (options.may_choose_grid && is_motion && !options.only)
    estimate.grid = blind::estimate_psf_grid(context, search, best);
  if (!estimate.grid.empty()) estimate.kernel = estimate.grid.middle();
  return estimate;
}

}  // namespace proxlens
