#include "plan/planning.hpp"

#include <fmt/core.h>
#include <algorithm>
#include <utility>

#include "estimate/border/bars.hpp"
#include "estimate/border/border.hpp"
#include "estimate/subject.hpp"
#include "model/cropped_inputs.hpp"
#include "plan/channels.hpp"
#include "plan/choose.hpp"
#include "plan/psf/blind.hpp"
#include "plan/psf/given.hpp"
#include "plan/psf/stars.hpp"
#include "plan/restorer.hpp"
#include "psf/psf.hpp"
#include "sky/scene.hpp"

namespace proxlens {
namespace {

/// Trial solves run on the back end that will solve, and a GPU starts while the host estimates.
void select_backend(Context& context, const Inputs& inputs, const Settings& settings, const Kernel& kernel) {
  context.select_backend(expected_work(bounding_plan(inputs, settings, {.kernel = kernel}), inputs.frames()));
}

/// A pedestal is nearly always a camera's offset, so it stays only if the image's spectrum is far likelier
/// with it.
bool blur_has_pedestal(Context& context, const Inputs& inputs, const Settings& settings,
                       const ChosenPsf& with, const Kernel& without) {
  constexpr double kLogLikelihoodRatio = 20;
  const Measurements measured = measure(context, inputs, settings, with);
  const auto cost = [&](const Kernel& kernel) {
    return SceneModel::cost_of(measured.scene, kernel, measured.sensor.noise);
  };

  return cost(with.kernel) + kLogLikelihoodRatio < cost(without);
}

ChosenPsf psf_for(Context& context, const Inputs& inputs, Settings settings) {
  if (!settings.estimates_psf()) {
    settings.options.cancelled = [&] { return context.cancelled(); };
    ChosenPsf mended = given_psf(inputs, settings);
    std::optional<ChosenPsf> kept = psf_with_pedestal(inputs, settings, mended);
    return kept && blur_has_pedestal(context, inputs, settings, *kept, mended.kernel) ? *kept : mended;
  }
  if (is_from_stars(settings.psf->psf)) return psf_from_stars(context, inputs, settings.options);
  select_backend(context, inputs, settings, {});
  return blind_psf(context, inputs, settings.options,
                   blind_options(inputs, settings.options, settings.psf->psf));
}

/// Calls `work` with the inputs less each frame's border.
auto without_border(const Inputs& inputs, const Options& options, const auto& work) {
  return finds_borders(options) ? work(Borderless(inputs, Sensor::found).inputs()) : work(inputs);
}

ChosenPsf psf_of_channel(const ChosenPsf& all, Index channel) {
  ChosenPsf own = all;
  own.kernel = channel_of(all.kernel, channel);
  own.fine_kernel = channel_of(all.fine_kernel, channel);
  for (Kernel& cell : own.grid.cells) cell = channel_of(cell, channel);
  own.warnings.clear();
  own.all_channels = &all.kernel;
  return own;
}

/// `plan_one(inputs, psf)` plans channels that are solved together.
template <class PlanOne>
Plan plan_channels(const Inputs& inputs, const Settings& settings, ChosenPsf psf, const PlanOne& plan_one) {
  const bool may_part_colours =
      is_guaranteed(settings.options) && settings.options.channels == Channels::automatic;
  if (!settings.separate_channels && !(may_part_colours && has_degenerate_colours(inputs)))
    return plan_one(inputs, std::move(psf));
  std::vector<Plan> channels;
  channels.reserve(inputs.frames().shape().channels);
  for (Index c = 0; c < inputs.frames().shape().channels; ++c) {
    channels.push_back(plan_one(CroppedInputs(inputs, c).inputs(), psf_of_channel(psf, c)));
    for (std::string& warning : std::exchange(channels.back().warnings, {}))
      if (std::ranges::count(psf.warnings, warning) == 0) psf.warnings.push_back(std::move(warning));
  }
  Plan plan = bounding_plan(inputs, settings, std::move(psf));
  plan.channels = std::move(channels);
  return plan;
}

/// The box of each frame in which the noise and the scene are measured: within the first frame's bars, and
/// round its subject.
Region scene_box(const Inputs& inputs, const Options& options) {
  const Window box = inputs.planes[kOnly] || !finds_borders(options)
                         ? subject_box(inputs, 0)
                         : inside_bars(ImageReader({inputs.image, inputs.axes}), 0);
  return inputs.frames().placed(Region::whole(inputs.image.layout().shape), box);
}

Plan plan_with(Context& context, const Inputs& inputs, const Settings& settings, ChosenPsf psf) {
  const auto plan_one = [&](const Inputs& channels, ChosenPsf own) {
    const CroppedInputs cropped(channels, scene_box(channels, settings.options));
    return without_border(cropped.inputs(), settings.options, [&](const Inputs& scene) {
      BinnedInputs binned(scene, own.reduction);
      const Inputs bins = binned.inputs();
      select_backend(context, bins, settings, own.kernel);
      return choose(context, bins, settings, measure(context, bins, settings, std::move(own)));
    });
  };
  return plan_channels(inputs, settings, std::move(psf), plan_one);
}

Plan plan_together(Context& context, const Inputs& inputs, const Settings& settings) {
  const auto find_psf = [&](const Inputs& scene) { return psf_for(context, scene, settings); };
  return plan_with(context, inputs, settings, without_border(inputs, settings.options, find_psf));
}

/// No two frames are shaken alike, or have the same seeing.
Plan plan_each_frame(Context& context, const Inputs& inputs, Settings settings) {
  const Frames frames = inputs.frames();
  const bool from_stars = is_from_stars(settings.psf->psf);
  std::vector<Plan> plans;
  std::vector<std::string> warnings;
  for (Index i = 0, blank = 0; i < frames.count(); ++i) {
    const CroppedInputs frame(inputs, frames.region(frames.whole(i)));
    try {
      Plan own = plan_together(context, frame.inputs(), settings);
      // All frames' stars are drawn as wide as the first's.
      if (own.restorer->lists_stars() && !settings.options.fwhm)
        settings.options.fwhm = sky::default_fwhm(own.kernel);
      // A frame with no star takes the plan of the next that has one, or of the last.
      plans.resize(i + 1, own);
      for (const std::string& warning : own.warnings)
        warnings.push_back(fmt::format("frame {}: {}", i + 1, warning));
    } catch (const NoEdges&) {
      if (++blank == frames.count()) throw;
      const char* why = from_stars ? "it has no usable star, so it gets another frame's PSF"
                                   : "it has no edges, so it is left as it is";
      warnings.push_back(fmt::format("frame {}: {}", i + 1, why));
      if (!from_stars) plans.push_back(plan_with(context, frame.inputs(), settings, no_psf({}, why)));
    }
  }
  plans.resize(frames.count(), Plan(plans.back()));
  for (Plan& own : plans) own.warnings.clear();
  Plan plan = plans.front();
  plan.warnings = std::move(warnings);
  plan.frames = std::move(plans);
  return plan;
}

}  // namespace

Plan make_plan(Context& context, const Inputs& inputs, const Request& request) {
  const Settings settings = resolve(request, inputs);
  Plan plan = settings.estimates_psf() && inputs.frames().count() > 1
                  ? plan_each_frame(context, inputs, settings)
                  : plan_together(context, inputs, settings);
  context.backend();  // which throws if it could not start
  return plan;
}

std::optional<Plan> bounding_plan(const Inputs& inputs, const Request& request) {
  const Settings settings = resolve(request, inputs);
  if (settings.estimates_psf()) return {};
  ChosenPsf given = given_psf(inputs, settings);
  if (psf_with_pedestal(inputs, settings, given)) return {};
  return plan_channels(inputs, settings, std::move(given), [&](const Inputs& own, ChosenPsf psf) {
    return bounding_plan(own, settings, std::move(psf));
  });
}

}  // namespace proxlens
