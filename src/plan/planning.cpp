#include "plan/planning.hpp"

#include <algorithm>
#include <utility>

#include "plan/channels.hpp"
#include "plan/choose.hpp"
#include "plan/psf/blind.hpp"
#include "plan/psf/given.hpp"
#include "plan/psf/stars.hpp"
#include "plan/restorer.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

/// Planning runs on the back end that will solve.
void select_backend(Context& context, const Inputs& inputs, const Settings& settings, const Kernel& kernel) {
  context.select_backend(expected_work(bounding_plan(inputs, settings, {.kernel = kernel}), inputs.frames()));
}

ChosenPsf psf_for(Context& context, const Inputs& inputs, const Settings& settings) {
  if (!settings.psf || !settings.estimates_psf()) return given_psf(inputs, settings);
  if (is_from_stars(settings.psf->psf)) return psf_from_stars(context, inputs, settings.options);
  select_backend(context, inputs, settings, {});
  return blind_psf(context, inputs, settings.options, settings.psf->psf);
}

ChosenPsf psf_of_channel(const ChosenPsf& all, Index channel) {
  ChosenPsf own = all;
  own.kernel = channel_of(all.kernel, channel);
  for (Kernel& cell : own.grid.cells) cell = channel_of(cell, channel);
  own.warnings.clear();
  own.all_channels = &all.kernel;
  return own;
}

/// `plan_one(inputs, psf)` plans channels that are solved together.
template <class PlanOne>
Plan plan_channels(const Inputs& inputs, const Settings& settings, ChosenPsf psf, const PlanOne& plan_one) {
  if (!settings.separate_channels) return plan_one(inputs, std::move(psf));
  std::vector<Plan> channels;
  channels.reserve(inputs.frames().shape().channels);
  for (Index c = 0; c < inputs.frames().shape().channels; ++c) {
    channels.push_back(plan_one(ChannelInputs(inputs, c).inputs(), psf_of_channel(psf, c)));
    for (std::string& warning : std::exchange(channels.back().warnings, {}))
      if (std::ranges::count(psf.warnings, warning) == 0) psf.warnings.push_back(std::move(warning));
  }
  Plan plan = bounding_plan(inputs, settings, std::move(psf));
  plan.channels = std::move(channels);
  return plan;
}

}  // namespace

Plan make_plan(Context& context, const Inputs& inputs, const Request& request) {
  const Settings settings = resolve(request, inputs);
  return plan_channels(
      inputs, settings, psf_for(context, inputs, settings), [&](const Inputs& own, ChosenPsf psf) {
        select_backend(context, own, settings, psf.kernel);
        return choose(context, own, settings, measure(context, own, settings, std::move(psf)));
      });
}

Plan bounding_plan(const Inputs& inputs, const Request& request) {
  const Settings settings = resolve(request, inputs);
  return plan_channels(inputs, settings, given_psf(inputs, settings), [&](const Inputs& own, ChosenPsf psf) {
    return bounding_plan(own, settings, std::move(psf));
  });
}

}  // namespace proxlens
