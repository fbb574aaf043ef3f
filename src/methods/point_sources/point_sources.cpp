/// The method for star fields: point sources at free positions plus a smooth component, which `src/sky`
/// solves for.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "methods/table.hpp"
#include "plan/choose.hpp"
#include "plan/options/checks.hpp"
#include "sky/scene.hpp"

namespace proxlens::methods {
namespace {

/// The width of the result's stars, in pixels.
constexpr RestorerSetting kFwhm{.name = "fwhm", .least = 1, .most = 1e4};
constexpr std::array kSettings{&kFwhm};

/// A star just beyond the frame belongs to the nearest interior.
bool belongs_to(const Star& star, const Window& interior, const Extent& frame) {
  const auto is_inside = [&](int axis, double position) {
    const Index at = std::clamp<Index>(std::lround(position), 0, frame[axis] - 1) - interior.start[axis];
    return at >= 0 && at < interior.size[axis];
  };
  return is_inside(kY, star.y) && is_inside(kX, star.x);
}

Samples interior_of(const TileJob& job, const Strided<const float>& all) {
  Samples part(job.frames, job.tile.interior);
  copy(all.window(job.tile.own_interior().start, job.tile.interior.size), part.view());
  return part;
}

/// The last stage, as CLEAN (Hogbom, 1974) has it: the picture is at its own resolution, so the data that it
/// is held to are the picture plus the residual, with no blur.
Fit close_loop(const TileJob& job, const Observation& data, sky::Scene& scene) {
  Plan plan;
  plan.sensor = job.plan.sensor;
  plan.prior = job.plan.prior;
  plan.guarantees = job.plan.guarantees;
  // The picture is not clipped where the file was.
  if (plan.guarantees) plan.guarantees->clipping = {};
  const Window tile{.size = job.tile.size()};
  Observation target{.samples = Samples(job.frames, tile), .weights = data.weights};
  for_each_position(tile.size, [&](const Extent& at) {
    target.samples.view()(0, at) = scene.picture[at] + scene.unexplained[at] * scene.residual[at];
  });
  target.statistics = SampleStatistics::of(target.samples.all());
  const Problem problem(job.context.backend(), plan, job.frames, tile, target);
  Backend& backend = problem.model().backend;
  Array x = backend.allocate(scene.picture.shape);
  backend.upload(scene.picture.view(), 1 / problem.unit(), x);
  if (!plan.guarantees) return measure_fit(plan, problem, job.tile.own_interior(), x);
  const Fit fit = last_stage(plan, problem, job.tile.own_interior(), x);
  const Raster before = scene.picture;
  backend.download(x, {}, problem.unit(), scene.picture.view());
  // The residual of a wrong model has rings, and a sky has no holes: nothing ends below all its old
  // neighbours.
  const auto reach = static_cast<Index>(job.plan.settings.at(&kFwhm) + 1);
  const double unseen = 0.1 * plan.sensor.noise * plan.sensor.white;
  for_each_position(tile.size, [&](const Extent& at) {
    if (scene.picture[at] > before[at] - unseen) return;
    float floor = before[at];
    for_each_near(before.shape, at, {0, reach, reach},
                  [&](const Extent& near) { floor = std::min(floor, before[near]); });
    scene.picture[at] = std::max(scene.picture[at], floor);
  });
  return fit;
}

TileResult restore_stars(const TileJob& job, const Observation& observation) {
  const Tile& tile = job.tile;
  sky::Scene scene = sky::restore_scene(
      {job.context, job.plan, job.plan.settings.at(&kFwhm), tile.frame, tile.blocks()[0].window,
       job.wanted.list_alone, job.wanted.known_stars, job.callback},
      observation);
  TileResult found{
      .outcome = scene.outcome,
      .objective = scene.objective * Shape{1, tile.interior.size}.pixels() / Shape{1, tile.size()}.pixels()};
  std::ranges::copy_if(scene.stars, std::back_inserter(found.stars),
                       [&](const Star& star) { return belongs_to(star, tile.interior, tile.frame); });
  if (job.wanted.list_alone) return found;
  found.fit = close_loop(job, observation, scene);
  found.result = interior_of(job, scene.picture.view());
  if (job.wanted.residual) found.residual = interior_of(job, scene.residual.view());
  if (job.wanted.starless) {
    combine(scene.picture, scene.points, std::minus());
    found.starless = interior_of(job, scene.picture.view());
  }
  return found;
}

class PointSources : public Restorer {
 public:
  const char* name(const ImagePrior&) const override { return "sky"; }
  std::span<const RestorerSetting* const> settings() const override { return kSettings; }
  bool takes_range() const override { return false; }
  bool joins_channels() const override { return false; }
  bool lists_stars() const override { return true; }

  void check(const Options& options, bool deblurs) const override {
    require(options.range.value_or(Range{}) == Range{}, "`range` must be none with `prior=sky`");
    require(!options.lambda, "`lambda` does not go with `prior=sky`; `strength` does");
    require(deblurs, "`prior=sky` needs a PSF, so it is for deblur");
    require(
        named_solver(options).value_or(Solver::admm) == Solver::admm && options.tolerance.value_or(0) == 0,
        "`prior=sky` has a solver of its own, which takes only `iterations`");
    require(options.boundary == Boundary::unknown, "`boundary` must be unknown with `prior=sky`");
    require(options.channels != Channels::joint, "`channels=joint` does not go with `prior=sky`");
  }

  void check(const Options&, const Inputs& inputs) const override {
    if (inputs.frames().shape().axes() == 3)
      throw Error(
          fmt::format("`prior=sky` is for pictures, but {} has three spatial axes; `axes=tyx` takes its "
                      "planes one by one",
                      inputs.image.name()));
  }

  bool accepts(const Plan& plan) const override {
    return plan.image.spatial_axes == 2 && (plan.image.channels == 1 || !plan.channels.empty()) &&
           plan.boundary == Boundary::unknown && plan.prior.range == Range{} &&
           plan.method.rule.tolerance == 0 && plan.method_if_missing.rule.tolerance == 0;
  }

  void initialise(const Options& options, const Kernel& psf, Plan& plan) const override {
    plan.settings[&kFwhm] = options.fwhm.value_or(sky::default_fwhm(psf));
    plan.prior.lambda = sky::lambda_for(plan.kernel, plan.strength);
    plan.prior.range = {};
  }

  StoppingRule stopping_rule(Solver, const AdmmStop&) const override { return {.iterations = 80}; }

  /// The solver masks hot pixels and weighs by the intensity itself.
  void choose(Context&, const Inputs& inputs, const Options&, Draft& draft) const override {
    draft.plan.sensor.hot_ratio = 0;
    if (!inputs.has_weights()) draft.plan.sensor.weighting = Sensor::even;
    draft.plan.prior.range = {};
  }

  Requirements requirements(const Plan& plan) const override {
    // A star that touches the interior is fitted with all its wings.
    constexpr Index kSmoothReach = 16;
    const Index reach = std::ranges::max(plan.kernel.shape.size) / 2 + kSmoothReach;
    return {.locality = {.reach = reach, .rings = false},
            .work_per_sample = 3.0 * plan.method.rule.iterations};
  }

  MemoryUse footprint(Backend& backend, const Plan& plan, const Tile& tile, const Byproducts&,
                      Index) const override {
    const double held = sky::backend_bytes(backend.sizes(), plan, tile.frame, tile.size()),
                 host = sky::host_bytes(plan.kernel, tile.size());
    return backend.device_access() ? MemoryUse{host, held} : MemoryUse{host + held};
  }

  void describe(const Plan& plan, Report& report) const override { report.fwhm = plan.settings.at(&kFwhm); }

  TileResult restore(const TileJob& job, Observation observation) const override {
    try {
      return restore_stars(job, observation);
    } catch (const Cancelled&) {
      const auto unsolved = [&](bool is_wanted) {
        return is_wanted
                   ? interior_of(job, cleaned(job.frames, {.size = job.tile.size()}, observation).view())
                   : Samples();
      };
      return {.result = unsolved(!job.wanted.list_alone),
              .residual = job.wanted.residual ? Samples(job.frames, job.tile.interior) : Samples(),
              .starless = unsolved(job.wanted.starless),
              .outcome = {.reason = StopReason::cancelled}};
    }
  }
};

}  // namespace

const Restorer& point_sources() {
  static const PointSources restorer;
  return restorer;
}

}  // namespace proxlens::methods
