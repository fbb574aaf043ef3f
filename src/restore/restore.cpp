#include "restore/restore.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/stopwatch.hpp"
#include "kernels/open.hpp"
#include "psf/psf.hpp"
#include "restore/blind.hpp"
#include "restore/core_objective.hpp"
#include "restore/footprint.hpp"
#include "restore/option_table.hpp"
#include "restore/piece.hpp"
#include "restore/shares.hpp"
#include "restore/solve.hpp"
#include "restore/tile_reader.hpp"

namespace proxlens {
namespace {

/// A solver's measure falls about as the -3/2 power of its steps, which says how many are left.
double share_done(const StoppingRule& rule, Index iteration, double measure) {
  const double by_count = static_cast<double>(iteration) / std::max<Index>(rule.iterations, 1);
  return rule.tolerance > 0 ? std::clamp(std::pow(rule.tolerance / measure, 2.0 / 3), by_count, 1.0)
                            : by_count;
}

double volume(const Extent& size) { return static_cast<double>(size[kZ]) * size[kY] * size[kX]; }

/// A job's image, with the mask and the background that the options or else the job give it.
class Inputs {
 public:
  Inputs(const Job& job, const Options& options) : mask_(job.mask), background_(job.background) {
    check_options(options, job.psf.has_value());
    if (options.mask) mask_ = &own_mask_.emplace(*options.mask, "the mask");
    if (const auto* view = std::get_if<ImageView>(&options.background))
      background_ = &own_background_.emplace(*view, "the background");
    observer_.emplace(job.image, mask_, background_, options);
  }
  Inputs(const Inputs&) = delete;
  Inputs& operator=(const Inputs&) = delete;

  Source* mask() const { return mask_; }
  Source* background() const { return background_; }
  const Observer& observer() const { return *observer_; }

 private:
  std::optional<ViewSource> own_mask_, own_background_;
  Source *mask_, *background_;
  std::optional<Observer> observer_;
};

Kernel kernel_of(const Job& job, const Options& options, const Observer& observer) {
  if (!job.psf) return {};
  return make_kernel(*job.psf, observer.frames().shape(), spacing_of(job.image.layout(), options, true),
                     job.psf_name);
}

bool found_sharp(const Job& job, const Plan& plan) {
  return job.psf && is_estimated(*job.psf) && plan.kernel.shape.pixels() == 1;
}

Tally tally_of(const Observation& seen) { return {seen.missing, seen.largest, seen.at_largest}; }

/// Solves a job's tiles one after another, and adds up their reports. A frame that fits is one tile.
class Restoration {
 public:
  /// The back end is chosen for solving so many `pixels`, by default all.
  Restoration(const Job& job, const Options& options, const Plan& plan, std::optional<double> pixels = {})
      : job_(job),
        options_(options),
        plan_(plan),
        inputs_(job, options),
        observer_(inputs_.observer()),
        overlap_(observer_.frames().shape(), plan.kernel, options) {
    report_.lambda = plan_.prior.lambda;
    report_.noise = plan_.noise;
    report_.gain = plan_.gain;
    report_.prior = options.solver == Solver::richardson_lucy ? "none" : name_of(plan_.prior.kind);
    report_.stop_reason = name_of(StopReason::converged);
    if (job.psf && std::holds_alternative<ImageView>(*job.psf)) report_.warnings = diagnose_psf(plan_.kernel);

    const Frames& frames = observer_.frames();
    constexpr double kUsualSteps = 30;
    const double steps = options.tolerance == 0 ? options.iterations.value_or(1000) : kUsualSteps;
    const double samples =
        frames.shape().channels * pixels.value_or(frames.count() * volume(overlap_.frame()));
    backend_ = open_backend({options.backend, options.threads, options.device, steps * samples});
  }

  const Report& report() const { return report_; }

  void restore_all() {
    const Frames& frames = observer_.frames();
    Extent size;
    falling_back([&] {
      size = choose_cores(job_, options_, overlap_, {plan_, options_, frames.shape().channels, *backend_},
                          *backend_);
    });
    const bool tiled = size != overlap_.frame();
    const auto for_each_tile = [&](Index frame, const auto& visit) {
      for_each_core(frame, overlap_.frame(), size, visit);
    };
    const auto count_work = [&](const Window& core) {
      work_ += frames.count() * volume(overlap_.around(core).size());
    };
    for_each_tile(0, count_work);
    if (tiled && options_.tolerance != 0) std::ranges::for_each(spread_probes(overlap_, 0, size), count_work);

    for (Index frame = 0; frame < frames.count(); ++frame) {
      std::optional<Pace> pace;
      if (tiled) {
        Tally tally;
        for_each_tile(frame,
                      [&](const Window& core) { tally.add(tally_of(reader(frame).observer().read(core))); });
        pace = find_pace(frame, size, tally);
      }
      for_each_tile(frame, [&](const Window& core) { restore_tile(core, pace); });
    }
  }

  Pace find_pace(Index frame, const Extent& size, const Tally& tally) {
    const Method method = choose_method(plan_, options_, tally.missing == 0);
    if (method.rule.tolerance == 0 || cancelled_)
      return {tally, {method.rule.iterations, StopReason::iterations}};
    Method endless = method;
    endless.rule.tolerance = std::numeric_limits<double>::min();
    // A gap is measured against the objective, and a step against the number of pixels.
    const bool by_gap = method.solver == Solver::gp || method.solver == Solver::fgp;
    Pacer pacer(method.rule, by_gap ? 1 : 2);
    for (const Window& core : spread_probes(overlap_, frame, size)) {
      const Tile tile = overlap_.around(core);
      falling_back([&] {
        Piece piece = load(tile, tally);
        piece.model().core = {tile.own_core().start, core.size};
        const Watcher tell = watcher(tile, piece, method.rule);
        solve(piece.model(), endless,
              [&](Index step, double measure, const std::function<double()>& objective) {
                const double density =
                    by_gap && measure != kUnmeasured ? piece.reported(objective()) / volume(tile.size()) : 1;
                return tell(step, measure, objective) &&
                       pacer.record(step, measure, density * volume(core.size));
              });
      });
      if (cancelled_) return {tally};
    }
    return {tally, pacer.outcome()};
  }

  void restore_tile(const Window& core, const std::optional<Pace>& pace) {
    falling_back([&] { try_tile(overlap_.around(core), pace); });
  }

 private:
  /// Does `work` again on the CPU if a GPU that nobody asked for runs out of memory.
  void falling_back(const std::function<void()>& work) {
    try {
      work();
    } catch (const DeviceMemoryError& error) {
      if (options_.backend != "auto") throw;
      warn(std::string(error.what()) + "; the CPU took over");
      backend_ = open_backend({"cpu", options_.threads});
      work();
    }
  }

  const TileReader& reader(Index frame) {
    if (!reader_ || reader_->frame() != frame)
      reader_.emplace(job_.image, inputs_.mask(), inputs_.background(), options_, plan_, frame);
    return *reader_;
  }

  Piece load(const Tile& tile, const Tally& tally) {
    const Window own{tile.core.frame, {}, tile.size()};
    if (!tile.cut()) return {*backend_, observer_, plan_, own};
    Piece piece(*backend_, observer_, plan_, own, reader(own.frame).read(tile, tally));
    piece.model().geometry.grid.size = tile.grid();
    return piece;
  }

  /// Nothing is written or counted until all device work has succeeded.
  void try_tile(const Tile& tile, const std::optional<Pace>& pace) {
    const Piece piece = load(tile, pace ? pace->tally : Tally{});
    const Model& model = piece.model();
    Method method = choose_method(plan_, options_, pace ? pace->tally.missing == 0 : piece.complete());
    if (pace) method.rule = {pace->outcome.iterations};
    if (cancelled_) method.rule.iterations = 0;  // the rest of the image is still written, as it came
    const Solution solution = solve(model, method, watcher(tile, piece, method.rule));

    double objective = 0;
    Samples residual;
    if (job_.wants_objective)
      objective = piece.reported(tile.cut() ? core_objective(model, solution.x, tile, overlap_.frame())
                                            : Evaluator(model).objective(solution.x));
    if (job_.residual) residual = piece.download(Evaluator(model).residual(solution.x), {}, tile.own_core());
    const Samples result = piece.download(solution.x, model.geometry.frame, tile.own_core());
    observer_.encode(result);
    const Region region = observer_.frames().region(tile.core);
    job_.result.write(region, result.all().data());
    if (residual) job_.residual->write(region, residual.all().data());

    report_.objective += objective;
    if (solution.duality_gap && !tile.cut())  // the tiles' gaps bound nothing of the frame
      report_.duality_gap = report_.duality_gap.value_or(0) + piece.reported(*solution.duality_gap);
    report_.iterations = std::max(report_.iterations, solution.outcome.iterations);
    report_.solver = name_of(method.solver);
    report_.backend = backend_->name();
    const StopReason reason =
        cancelled_ ? StopReason::cancelled : (pace ? pace->outcome : solution.outcome).reason;
    if (reason != StopReason::converged) report_.stop_reason = name_of(reason);
    if (piece.had_negatives())
      warn(
          "negative samples were taken for 0, as Poisson counts cannot be; give an offset with --background "
          "and do not subtract it");
  }

  /// Tells the caller of each step on a tile, whose work it counts.
  Watcher watcher(const Tile& tile, const Piece& piece, const StoppingRule& rule) {
    const double size = volume(tile.size()), before = std::exchange(work_begun_, work_begun_ + size);
    return [&, size, before, done = 0.0](Index iteration, double measure,
                                         const std::function<double()>& objective) mutable {
      if (!options_.progress || cancelled_) return true;
      done = std::max(done, share_done(rule, iteration, measure));
      cancelled_ = !options_.progress({iteration, (before + done * size) / std::max(work_, work_begun_),
                                       [&] { return piece.reported(objective()); }});
      return !cancelled_;
    };
  }

  void warn(const std::string& warning) {
    if (std::ranges::count(report_.warnings, warning) == 0) report_.warnings.push_back(warning);
  }

  const Job& job_;
  const Options& options_;
  const Plan& plan_;
  const Inputs inputs_;
  const Observer& observer_;
  const Overlap overlap_;
  std::optional<TileReader> reader_;
  std::unique_ptr<Backend> backend_;
  Report report_;
  /// In pixels, halos and probes included.
  double work_ = 0, work_begun_ = 0;
  bool cancelled_ = false;
};

}  // namespace

Report restore(const Job& job, const Options& options) {
  const Stopwatch stopwatch;
  const Plan plan = plan_job(job, options);
  Restoration restoration(job, options, plan);
  restoration.restore_all();
  Report report = restoration.report();
  if (found_sharp(job, plan)) report.warnings.emplace_back(kNoBlurFound);
  report.seconds = stopwatch.seconds();
  return report;
}

Plan plan_job(const Job& job, const Options& options) {
  const Inputs inputs(job, options);
  const Observer& observer = inputs.observer();
  Plan plan = make_plan(observer,
                        job.psf && is_estimated(*job.psf)
                            ? estimate_kernel(observer, estimate_bound(*job.psf), options, job.image.name())
                            : kernel_of(job, options, observer),
                        options);
  if (found_sharp(job, plan) && !options.lambda) plan.prior.lambda *= kSharpStrength;
  return plan;
}

Division divide(const Job& job, const Options& options, const Extent& chunk) {
  const Inputs inputs(job, options);
  const Shape& shape = inputs.observer().frames().shape();
  // No number in a plan changes how much memory it takes.
  const Plan sketch{kernel_of(job, options, inputs.observer()),
                    options.boundary,
                    options.noise_model,
                    {options.prior.value_or(Prior::tv), 1}};
  const Overlap overlap(shape, sketch.kernel, options);
  const auto backend = open_backend({"cpu", 1});
  const Footprint footprint(sketch, options, shape.channels, *backend);
  Extent size;
  for (const int axis : {kZ, kY, kX}) {
    size[axis] = round_up(4 * overlap.halo()[axis], chunk[axis]);
    if (!overlap.arc(axis, 0, size[axis]).cut) size[axis] = shape.size[axis];
  }
  // A small frame is probed all over by one task, which might as well solve it.
  if (is_small(shape.size) || footprint.bytes(overlap.around({0, {}, size}).grid()) > options.memory)
    size = choose_cores(job, options, overlap, footprint, *backend);
  return {overlap, size};
}

Tally tally_box(const Job& job, const Options& options, const Window& box) {
  return tally_of(Inputs(job, options).observer().read(box));
}

Pace find_pace(const Job& job, const Options& options, const Plan& plan, Index frame, const Extent& core_size,
               const Tally& tally) {
  return Restoration(job, options, plan, volume(core_size)).find_pace(frame, core_size, tally);
}

Report restore_core(const Job& job, const Options& options, const Plan& plan, const Window& core,
                    const std::optional<Pace>& pace) {
  Restoration restoration(job, options, plan, volume(core.size));
  restoration.restore_tile(core, pace);
  return restoration.report();
}

}  // namespace proxlens
