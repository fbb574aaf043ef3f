#include "plan/saved/fit.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "estimate/crops.hpp"
#include "methods/table.hpp"
#include "plan/psf/given.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

/// Files round a voxel's size in different ways.
bool same_spacing(const std::vector<double>& a, const std::vector<double>& b) {
  return a.empty() || b.empty() ||
         std::ranges::equal(a, b, [](double x, double y) { return std::abs(x - y) <= 0.01 * x; });
}

bool same_kernel(const Kernel& a, const Kernel& b) {
  return a.shape == b.shape &&
         std::ranges::equal(a.taps, b.taps, [](double x, double y) { return std::abs(x - y) <= 1e-7; });
}

bool same_psf(const Plan& plan, const Inputs& inputs, const Request& request) {
  const auto is_planned = [&](const ChosenPsf& psf) {
    return psf.grid.rows == plan.psf_grid.rows && same_kernel(psf.kernel, plan.kernel) &&
           std::ranges::equal(psf.grid.cells, plan.psf_grid.cells, same_kernel);
  };
  Settings settings{request.options, request.psf};
  if (!plan.guarantees) settings.options.lambda = plan.prior.lambda;  // so that nothing is mended
  const ChosenPsf mended = given_psf(inputs, settings);
  const std::optional<ChosenPsf> kept = psf_with_pedestal(inputs, settings, mended);
  return is_planned(mended) || (kept && is_planned(*kept));
}

/// Whether a few parts of the first frame hold something, but all within one standard deviation of the plan's
/// noise.
bool would_wipe_out(const Plan& plan, const Inputs& inputs) {
  constexpr Index kSide = 32;
  const ImageReader reader({inputs.image, inputs.axes}, Sensor::of(inputs.image.layout(), plan.sensor.srgb));
  const Extent& frame = reader.frames().shape().size;
  float low = INFINITY, high = -INFINITY;
  for (const Window& window :
       window_grid(frame, {1, std::min(kSide, frame[kY]), std::min(kSide, frame[kX])}, {1, 4, 4})) {
    const Samples samples = reader.read(window).samples;
    for (const float value : samples.all()) {
      low = std::fmin(low, value);
      high = std::fmax(high, value);
    }
    if (high - low > plan.sensor.noise * plan.sensor.white) return false;
  }
  return high > low;
}

[[noreturn]] void refuse_option(const char* option, const std::string& plan_name) {
  throw UsageError(fmt::format("`{}` differs from what the plan {} holds; leave it out, or make a new plan",
                               option, plan_name));
}

std::string units_of(const Sensor& sensor) {
  return sensor.white == 1 ? "samples in their own units"
                           : fmt::format("samples with white at {}", sensor.white);
}

std::string shape_of(Index channels, int spatial_axes) {
  return fmt::format("{} channel{} in {}-D", channels, channels == 1 ? "" : "s", spatial_axes);
}

}  // namespace

void check_plan_agrees(const Plan& plan, const std::string& name, const Options& options,
                       const std::function<bool(const char*)>& given) {
  if (given("channels") && options.channels != Channels::automatic && plan.image.channels > 1 &&
      (options.channels == Channels::joint) != plan.channels.empty())
    refuse_option("channels", name);
  for (const Plan& channel : plan.channels) check_plan_agrees(channel, name, options, given);
  if (!plan.channels.empty()) return;
  const Method& method = plan.method;
  Report described;
  plan.restorer->describe(plan, described);
  const double* level = std::get_if<double>(&options.background);
  const auto* estimated = std::get_if<EstimatedBackground>(&options.background);
  const Background background =
      level ? Background{.level = *level}
      : estimated && estimated->darkest
          ? Background{.level = plan.background.level, .is_darkest = plan.background.is_darkest}
          : Background{.kind = Background::estimated};
  const std::pair<const char*, bool> agreements[] = {
      {"strength", options.strength == plan.strength},
      {"preset", !options.preset || options.preset == plan.preset},
      {"prior", !options.prior || choice_of(*options.prior) == PriorChoice{plan.restorer, plan.prior.kind}},
      {"lambda", options.lambda == plan.prior.lambda},
      {"levels", options.levels == plan.prior.levels},
      {"fwhm", options.fwhm == described.fwhm},
      {"range", options.range == plan.prior.range},
      {"boundary", options.boundary == plan.boundary},
      {"linear", options.linear == plan.sensor.srgb},
      {"no-linear", !options.no_linear || !plan.sensor.srgb},
      {"noise", options.noise == plan.sensor.noise},
      {"noise-model", (options.noise_model == NoiseModel::poisson) == plan.sensor.gain.has_value()},
      {"gain", options.gain == plan.sensor.gain},
      {"read-noise", options.read_noise == plan.sensor.read_noise},
      {"background", background == plan.background},
      {"spacing", options.spacing == plan.image.spacing},
      {"solver", options.solver == Solver::automatic || options.solver == method.solver},
      {"iterations", options.iterations == method.rule.iterations},
      {"tolerance", options.tolerance == method.rule.tolerance},
      {"backtracking", options.backtracking == method.backtracking},
      {"restart", options.restart == method.restart},
      {"inner", options.inner == method.nested.steps},
      {"inner-solver", (options.inner_solver == Solver::fgp) == method.nested.fast},
      {"cold-start", options.cold_start == method.nested.cold_start}};
  for (const auto& [option, agrees] : agreements)
    if (given(option) && !agrees) refuse_option(option, name);
}

std::string axes_under(const Plan& plan, const Source& image, const std::string& given) {
  const Layout& layout = image.layout();
  if (!given.empty()) return given;
  std::string axes = plan.image.axes.size() == layout.shape.size() ? plan.image.axes : "";
  if (axes.empty() && layout.axes.empty()) {
    // An array names no axes, so it is read in whichever way the plan was made for.
    const std::array readings{array_axes(layout.shape), array_axes(layout.shape, /*psf_is_volume=*/true),
                              positional_axes(layout.shape.size())};
    const auto* found = std::ranges::find_if(readings, [&](const std::string& reading) {
      const Shape shape = Frames(image, reading).shape();
      return shape.axes() == plan.image.spatial_axes &&
             (shape.channels == plan.image.channels || (reading.ends_with('s') && plan.image.channels == 3));
    });
    if (found != readings.end()) axes = *found;
  }
  // The fourth of four channels is no alpha, even in a frame where it is constant.
  if (plan.image.channels == 4 && axes.ends_with('s') && axes.find('c') == axes.npos) axes.back() = 'c';
  return axes;
}

void check_plan_fits(const Plan& plan, const std::string& name, const Inputs& inputs,
                     const Request& request) {
  const auto refuse = [&](const std::string& planned, const std::string& found) {
    throw Error(
        fmt::format("the plan {} is for {}, but {} has {}", name, planned, inputs.image.name(), found));
  };
  const Layout& layout = inputs.image.layout();
  const Shape shape = inputs.frames().shape();
  if (shape.channels != plan.image.channels || shape.axes() != plan.image.spatial_axes)
    refuse(shape_of(plan.image.channels, plan.image.spatial_axes), shape_of(shape.channels, shape.axes()));
  if (const Sensor sensor = Sensor::of(layout); sensor.white != plan.sensor.white)
    refuse(units_of(plan.sensor), units_of(sensor));
  if (const auto spacing = spacing_of(layout, request.options, false);
      !same_spacing(spacing, plan.image.spacing))
    refuse(fmt::format("voxels of {:g}", fmt::join(plan.image.spacing, " x ")),
           fmt::format("{:g}; `spacing` overrules the file's", fmt::join(spacing, " x ")));

  const bool needs_background = plan.background.kind == Background::image;
  if (needs_background != (inputs.planes[kBackground] != nullptr))
    throw UsageError(fmt::format("the plan {} was made {} a background image, so {} `background`", name,
                                 needs_background ? "with" : "without",
                                 needs_background ? "give one with" : "leave out"));
  const bool needs_weights = plan.sensor.weighting == Sensor::by_plane;
  if (needs_weights && !inputs.has_weights() && !plan.sensor.error_image.empty())
    refuse("a file with an error image, such as " + plan.sensor.error_image, "none");
  if (needs_weights != inputs.has_weights())
    throw UsageError(fmt::format("the plan {} was made {} weights, so {} `variance` or `weights`", name,
                                 needs_weights ? "with" : "without", needs_weights ? "give" : "leave out"));
  if (plan.guarantees && plan.prior.lambda > 0 && would_wipe_out(plan, inputs))
    refuse(fmt::format("a noise of {:.3g}", plan.sensor.noise),
           "less contrast than that, and would come out flat");
  if (request.psf && !is_estimated(request.psf->psf) && !same_psf(plan, inputs, request))
    refuse_option("psf", name);
}

}  // namespace proxlens
