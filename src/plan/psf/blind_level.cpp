#include "plan/psf/blind_level.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "estimate/blind/spatially_varying.hpp"
#include "estimate/blind/support.hpp"
#include "estimate/crops.hpp"
#include "model/cropped_inputs.hpp"
#include "plan/choose.hpp"
#include "plan/restorer.hpp"

namespace proxlens {
namespace {

BlindOptions in_bins(BlindOptions wanted, Index side) {
  if (wanted.size) *wanted.size /= side;
  for (const int axis : {kY, kX}) {
    if (!wanted.region) break;
    wanted.region->start[axis] /= side;
    wanted.region->size[axis] /= side;
  }
  return wanted;
}

bool is_motion(const blind::Candidate& candidate) {
  return candidate.kind == BlurKind::shake || candidate.kind == BlurKind::streak;
}

}  // namespace

BlindLevel::BlindLevel(Context& context, const Inputs& inputs, const Options& options,
                       const BlindOptions& wanted, Index reduction)
    : context_(context),
      binned_(inputs, reduction),
      inputs_(binned_.inputs()),
      reader_(inputs_, stated_sensor(inputs_, options, options.linear), background_of(inputs_, options)),
      reduction_(reduction),
      may_choose_grid_(wanted.may_choose_grid && !wanted.kind),
      search_(prepare_search(context, reader_, in_bins(wanted, reduction))) {}

bool BlindLevel::looks_sharp() const { return blind::sharpness_at_centre(search_) > blind::kSharpPatch; }

bool BlindLevel::search() {
  candidates_ = blind::find_candidates(context_, search_);
  if (candidates_.empty()) return false;
  confidence_ = blind::probability(best().features);
  return true;
}

// The search judges by the spectrum and the network by the result, and either alone is too sure.
void BlindLevel::verify() { confidence_ = std::min(confidence_, trial(best())); }

// By the defaults, whatever the user's options, since the network knows their errors.
double BlindLevel::trial(const blind::Candidate& candidate) const {
  constexpr Index kLeastSide = 336, kKernels = 4;
  const Index side = std::max(kLeastSide, kKernels * blind::longer_side(candidate.kernel));
  const Window box = box_around(search_.regions.patch_centre, {1, side, side}, search_.area);
  const CroppedInputs cropped(inputs_, reader_.frames().region(box));
  const Inputs crop = cropped.inputs().masked_image();

  Options options{.linear = reader_.sensor().srgb};
  if (crop.frames().shape().channels > 1) options.channels = Channels::joint;
  const Settings settings = resolve({options, RequestedPsf{"auto"}}, crop);
  double confidence = 0;
  context_.with_fallback([&] {
    const Plan plan = choose(context_, crop, settings, measure(context_, crop, settings, psf_of(candidate)));
    const ImageReader reader(crop, plan.sensor);
    const Frames& frames = reader.frames();
    const Observation observation = reader.read(frames.whole(0));
    const Tile tile = overlap_of(plan, frames.shape()).around(frames.whole(0));
    const auto proceed = [&](auto&&...) { return !context_.cancelled(); };
    confidence =
        plan.restorer
            ->restore(
                {context_, plan, frames, tile, plan.method_for(observation.statistics), {}, proceed, proceed},
                observation)
            .confidence;
  });
  context_.throw_if_cancelled();
  return confidence;
}

bool BlindLevel::has_sharp_subject() const {
  // A document lies at one depth, so it has no subject in front of a blurred background.
  return !search_.regions.is_a_document && blind::has_sharp_subject(context_, search_, best());
}

ChosenPsf BlindLevel::psf_of(const blind::Candidate& candidate) const {
  return {.kernel = to_kernel(candidate.kernel),
          .reduction = reduction_,
          .found = BlurSummary{.kind = candidate.kind,
                               .size = reduction_ * candidate.size,
                               .confidence = confidence_,
                               .probability = blind::probability(candidate.features),
                               .is_of_a_document = search_.regions.is_a_document},
          .linear = candidate.tone == blind::ToneCurve::linear};
}

ChosenPsf BlindLevel::psf() const {
  ChosenPsf chosen = psf_of(best());
  if (may_choose_grid_ && is_motion(best()))
    chosen.grid = blind::estimate_psf_grid(context_, search_, best());
  if (!chosen.grid.empty()) chosen.kernel = chosen.grid.middle();
  return chosen;
}

std::vector<std::string> BlindLevel::models() const {
  std::vector<std::string> models;
  std::vector<BlurKind> taken{BlurKind::shake};
  for (const blind::Candidate& candidate : candidates_) {
    if (std::ranges::count(taken, candidate.kind) > 0) continue;
    taken.push_back(candidate.kind);
    const double size = reduction_ * candidate.size;
    models.push_back(
        candidate.kind == BlurKind::defocus ? fmt::format("disk:{:.3g}", size / 2)
        : candidate.kind == BlurKind::streak
            ? fmt::format("motion:{:.3g},angle={}", size, wrap(std::lround(candidate.degrees), 180))
            : fmt::format("gaussian:{:.2g}", size / kFwhmPerSigma));
  }
  return models;
}

}  // namespace proxlens
