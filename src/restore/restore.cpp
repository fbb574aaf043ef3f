#include "restore/restore.hpp"

#include <algorithm>
#include <cmath>

#include "core/stopwatch.hpp"
#include "kernels/open.hpp"
#include "psf/psf.hpp"
#include "restore/blind.hpp"
#include "restore/option_table.hpp"
#include "restore/piece.hpp"
#include "restore/solve.hpp"

namespace proxlens {
namespace {

/// A solver's measure falls about as the -3/2 power of its steps, which says how many are left.
double share_done(const StoppingRule& rule, Index iteration, double measure) {
  const double by_count = static_cast<double>(iteration) / std::max<Index>(rule.iterations, 1);
  return rule.tolerance > 0 ? std::clamp(std::pow(rule.tolerance / measure, 2.0 / 3), by_count, 1.0)
                            : by_count;
}

/// Solves an image's windows one after another, and adds up their reports.
class Restoration {
 public:
  Restoration(const Job& job, const Options& options, const Observer& observer, const Plan& plan)
      : job_(job), options_(options), observer_(observer), plan_(plan) {
    report_.lambda = plan.prior.lambda;
    report_.noise = plan.noise;
    report_.gain = plan.gain;
    report_.prior = options.solver == Solver::richardson_lucy ? "none" : name_of(plan.prior.kind);
    report_.stop_reason = name_of(StopReason::converged);
    if (job.psf && std::holds_alternative<ImageView>(*job.psf)) report_.warnings = diagnose_psf(plan.kernel);
  }

  Report run() {
    const Frames& frames = observer_.frames();
    constexpr double kUsualSteps = 30;
    const double steps = options_.tolerance == 0 ? options_.iterations.value_or(1000) : kUsualSteps;
    backend_ = open_backend({options_.backend, options_.threads, options_.device,
                             steps * frames.count() * frames.shape().samples()});
    for (Index frame = 0; frame < frames.count(); ++frame) {
      const auto work = [&] { restore_window(frames.whole(frame), frame, frames.count()); };
      try {
        work();
      } catch (const DeviceMemoryError& error) {
        if (options_.backend != "auto") throw;
        warn(std::string(error.what()) + "; the CPU took over");
        backend_ = open_backend({"cpu", options_.threads});
        work();
      }
    }
    report_.backend = backend_->name();
    return report_;
  }

 private:
  /// Solves the `index`th of `count` windows. Nothing is written or counted until all device work has
  /// succeeded.
  void restore_window(const Window& window, Index index, Index count) {
    const Piece piece(*backend_, observer_, plan_, window);
    Method method = choose_method(plan_, options_, piece.complete());
    if (cancelled_) method.rule.iterations = 0;  // the rest of the image is still written, as it came
    const Solution solution = solve(piece.model(), method, watcher(piece, method.rule, index, count));

    double objective = 0;
    Samples residual;
    if (job_.wants_objective || job_.residual) {
      Evaluator evaluator(piece.model());
      if (job_.wants_objective) objective = piece.reported(evaluator.objective(solution.x));
      if (job_.residual) residual = piece.download(evaluator.residual(solution.x), {}, window);
    }
    const Samples result = piece.download(solution.x, piece.model().geometry.frame, window);
    observer_.encode(result);
    job_.result.write(result.region(), result.all().data());
    if (residual) job_.residual->write(residual.region(), residual.all().data());

    report_.objective += objective;
    if (solution.duality_gap)
      report_.duality_gap = report_.duality_gap.value_or(0) + piece.reported(*solution.duality_gap);
    report_.iterations = std::max(report_.iterations, solution.outcome.iterations);
    report_.solver = name_of(method.solver);
    if (!cancelled_ && solution.outcome.reason != StopReason::converged)
      report_.stop_reason = name_of(solution.outcome.reason);
    cancelled_ = cancelled_ || solution.outcome.reason == StopReason::cancelled;
    if (piece.had_negatives())
      warn(
          "negative samples were taken for 0, as Poisson counts cannot be; give an offset with --background "
          "and do not subtract it");
  }

  Watcher watcher(const Piece& piece, const StoppingRule& rule, Index index, Index count) const {
    if (!options_.progress || cancelled_) return [](Index, double, const auto&) { return true; };
    return [&, index, count, done = 0.0](Index iteration, double measure,
                                         const std::function<double()>& objective) mutable {
      done = std::max(done, share_done(rule, iteration, measure));
      return options_.progress(
          {iteration, (index + done) / count, [&] { return piece.reported(objective()); }});
    };
  }

  void warn(const std::string& warning) {
    if (std::ranges::count(report_.warnings, warning) == 0) report_.warnings.push_back(warning);
  }

  const Job& job_;
  const Options& options_;
  const Observer& observer_;
  const Plan& plan_;
  std::unique_ptr<Backend> backend_;
  Report report_;
  bool cancelled_ = false;
};

}  // namespace

Report restore(const Job& job, const Options& options) {
  const Stopwatch stopwatch;
  check_options(options, job.psf.has_value());

  std::optional<ViewSource> mask, background;
  if (options.mask) mask.emplace(*options.mask, "the mask");
  if (const auto* view = std::get_if<ImageView>(&options.background))
    background.emplace(*view, "the background");
  const Observer observer(job.image, mask ? &*mask : job.mask, background ? &*background : job.background,
                          options);

  const bool estimated = job.psf && is_estimated(*job.psf);
  Kernel kernel;
  if (estimated)
    kernel = estimate_kernel(observer, estimate_bound(*job.psf), options, job.image.name());
  else if (job.psf)
    kernel = make_kernel(*job.psf, observer.frames().shape(), spacing_of(job.image.layout(), options, true),
                         job.psf_name);
  const bool sharp = estimated && kernel.shape.pixels() == 1;
  Plan plan = make_plan(observer, std::move(kernel), options);
  if (sharp && !options.lambda) plan.prior.lambda *= kSharpStrength;
  Report report = Restoration(job, options, observer, plan).run();
  if (sharp) report.warnings.emplace_back(kNoBlurFound);
  report.seconds = stopwatch.seconds();
  return report;
}

}  // namespace proxlens
