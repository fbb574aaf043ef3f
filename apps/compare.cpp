#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "apps/command.hpp"
#include "apps/progress.hpp"
#include "apps/study/experiment.hpp"
#include "apps/study/page.hpp"
#include "apps/study/paper.hpp"
#include "io/text.hpp"
#include "plan/options/checks.hpp"
#include "plan/options/table.hpp"
#include "plan/psf/blind.hpp"
#include "plan/psf/given.hpp"
#include "proxlens/error.hpp"
#include "psf/psf.hpp"

namespace proxlens::app {
namespace {

using namespace study;

/// F* comes from a run this many times as long, which leaves about 1/25 of FISTA's error.
constexpr Index kReferenceRunFactor = 5;
/// The relative precision of F in float32.
constexpr double kFloatPrecision = 1e-7;

/// One solver's options, convergence history and iterates.
struct SolverRun {
  std::string name;
  Options options;
  /// Indexed by iteration, from 0.
  std::vector<double> objectives, seconds;
  /// One image for each shown iteration.
  std::vector<Tile> tiles;
  std::vector<std::string> final_quality;
};

/// With no input, the defaults are Beck and Teboulle's cameraman problem.
Options options_of(const Call& call) {
  Options defaults;
  if (call.inputs.empty()) {
    if (!call.has("prior") && !call.has("lambda") && !call.has("strength")) defaults = paper_options();
    defaults.boundary = paper_options().boundary;
    defaults.noise = call.get("noise-model") == "poisson" ? std::nullopt : paper_options().noise;
  }
  return call.options(defaults);
}

/// One run per solver, each with only the options that apply to it.
std::vector<SolverRun> entries_of(const Call& call, const Options& shared, bool blurred) {
  using enum Solver;
  check_options(shared, blurred);
  std::vector<SolverRun> entries;
  for (const std::string& name : split(call.get("solvers", "ista,fista"))) {
    constexpr std::array kComparable{ista, fista, mfista, admm, gp, fgp};
    const auto* solver = std::ranges::find(kComparable, name, [](Solver known) { return name_of(known); });
    if (solver == kComparable.end())
      throw UsageError(fmt::format("--solvers: '{}' is not one of ista, fista, mfista, admm, gp, fgp", name));
    if ((*solver == gp || *solver == fgp) && blurred)
      throw UsageError(fmt::format("--solvers: {} only denoises, so give it an input and no --psf", name));
    SolverRun entry{io::upper_case(name), shared};
    if (std::ranges::count(entries, entry.name, &SolverRun::name) > 0)
      throw UsageError(fmt::format("--solvers names {} twice", name));
    entry.options.solver = *solver;
    entry.options.restart &= *solver == fista;
    entry.options.backtracking &= *solver == ista || *solver == fista || *solver == mfista;
    check_options(entry.options, blurred);
    entries.push_back(std::move(entry));
  }
  return entries;
}

Scale scale_of(const Raster& raster) {
  Scale scale{HUGE_VAL, -HUGE_VAL};
  for (const double value : raster.samples)
    if (std::isfinite(value)) scale = {std::min(scale.black, value), std::max(scale.white, value)};
  return scale.black < scale.white ? scale : Scale{};
}

class Comparison {
 public:
  explicit Comparison(const Call& call)
      : call_(call),
        built_in_image_(call.inputs.empty()),
        options_(options_of(call)),
        entries_(entries_of(call, options_, blurred())),
        iterations_(call.integer("iterations", 1, 1000000).value_or(200)) {
    const std::vector<Index> shown = call.has("show")
                                         ? to_integers("show", split(call.get("show")), 0, iterations_)
                                         : std::vector{ceil_div(iterations_, 100), ceil_div(iterations_, 10)};
    shown_.insert(shown.begin(), shown.end());
    shown_.insert(iterations_);
    if (call.has("seed") && !simulated()) throw UsageError("--seed needs --simulate");
  }

  int run() {
    const Folder folder(call_.get("output", "compare"));
    set_up_problem();
    ProgressBar bar;
    Index work = (2 + kReferenceRunFactor) * iterations_ + std::ssize(entries_) * iterations_;
    for (const Index iteration : shown_) work += std::ssize(entries_) * iteration;
    experiment_->on_iteration = [&bar, work, done = 0.0]() mutable {
      bar.update(std::min(++done / work, 1.0));
    };
    for (SolverRun& entry : entries_) measure(entry);
    find_minimum();
    experiment_->on_iteration = nullptr;
    bar.pause();

    const Page page{"Solvers compared", call_.text, {problem(), convergence(), iterates()}};
    const std::string path = folder.write(page);
    fmt::print("{}F* = {:.7g}, from {}\n", to_text(table()), minimum_, minimum_source_);
    std::fflush(stdout);
    say("wrote " + path);
    return 0;
  }

 private:
  bool simulated() const { return built_in_image_ || call_.has("simulate"); }
  bool blurred() const { return built_in_image_ || call_.has("psf"); }

  void set_up_problem() {
    const Index seed = call_.integer("seed", 0, INT64_MAX).value_or(0);
    std::optional<PsfArgument> psf;
    if (blurred()) psf_name_ = psf.emplace(call_.get("psf", kPaperPsf), options_).request().name;
    if (built_in_image_)
      image_ = std::make_unique<MemoryImage>(cameraman());
    else
      image_ = open_input(call_.inputs[0], options_, call_.input_options());
    if (psf) options_.axes = axes_for(image_->layout(), {options_, psf->request()});
    if (call_.has("mask")) mask_ = open_input(call_.get("mask"), options_);
    observed_ = read_raster(*image_, options_.axes);
    if (!built_in_image_ && image_->layout().type != SampleType::uint8) scale_ = scale_of(observed_);
    Kernel kernel;
    if (psf && is_from_stars(psf->request().psf))
      throw UsageError("compare takes no --psf stars; measure it first, with proxlens psf --from-points");
    if (psf && !simulated() && is_estimated(psf->request().psf)) {
      Context context(Machine::of(options_));
      const Inputs inputs = masked_inputs(*image_, options_, mask_.get());
      BlindOptions wanted = blind_options(inputs, options_, psf->request().psf);
      wanted.may_choose_linear = wanted.may_choose_grid = false;
      ChosenPsf estimate = blind_psf(context, inputs, options_, wanted);
      estimate.unbin();
      for (const std::string& warning : estimate.warnings) warn(image_->name(), warning);
      kernel = std::move(estimate.kernel);
    } else if (psf) {
      std::vector<std::string> warnings;
      kernel = kernel_for(psf->request(), {.image = *image_, .axes = options_.axes}, options_, warnings);
      for (const std::string& warning : warnings) warn(image_->name(), warning);
    }

    if (simulated()) {
      if (options_.noise_model != NoiseModel::poisson && !options_.noise) options_.noise = 0.01 * peak();
      const Raster scene = std::move(observed_);
      image_ = degraded(*image_, kernel, options_, seed);
      observed_ = read_raster(*image_, options_.axes);
      truth_ = scene.crop(BlurGeometry(observed_.shape, kernel.shape.size, options_.boundary).frame,
                          observed_.shape.size);
    }
    experiment_.emplace(*image_, std::move(kernel), options_, mask_.get());
  }

  /// Times a run. Short runs are noisy, so they get the best of three.
  Experiment::Run timed(const SolverRun& entry, Index iterations) const {
    constexpr double kLongEnough = 0.2;
    Experiment::Run run = experiment_->run(entry.options, iterations);
    for (int again = 0; again < 2 && run.seconds < kLongEnough; ++again)
      run.seconds = std::min(run.seconds, experiment_->run(entry.options, iterations).seconds);
    return run;
  }

  /// Tracing slows a solver and can also spare it work, so the times are of separate runs to each shown
  /// iteration.
  void measure(SolverRun& entry) {
    entry.objectives = experiment_->trace(entry.options, iterations_);
    entry.seconds = {timed(entry, 0).seconds};
    for (const Index iteration : shown_) {
      Experiment::Run run = timed(entry, iteration);
      const Index from = std::ssize(entry.seconds) - 1;
      const double before = entry.seconds.back(), taken = std::max(run.seconds - before, 0.0);
      for (Index k = from + 1; k <= iteration; ++k)
        entry.seconds.push_back(before + taken * (k - from) / (iteration - from));
      entry.final_quality = quality(run.picture);
      entry.tiles.push_back(
          {std::move(run.picture), fmt::format("{}, iteration {}", entry.name, iteration),
           caption(entry.final_quality, fmt::format("F = {:.5g}", entry.objectives[iteration]))});
    }
  }

  /// Estimates F* by a long run of the default solver or of MFISTA, whichever is lower after a short one.
  void find_minimum() {
    const Options usual, monotone{.solver = Solver::mfista};
    const Options& best =
        experiment_->run(usual, iterations_).objective <= experiment_->run(monotone, iterations_).objective
            ? usual
            : monotone;
    const Experiment::Run longest = experiment_->run(best, kReferenceRunFactor * iterations_);
    bound_constant_ = experiment_->bound_constant(longest);
    minimum_ = longest.objective;
    minimum_source_ = fmt::format("{} iterations of {}", kReferenceRunFactor * iterations_,
                                  name_of(experiment_->method(best, 0).solver));
    for (const SolverRun& entry : entries_)
      if (const double lowest = std::ranges::min(entry.objectives); lowest < minimum_) {
        minimum_ = lowest;
        minimum_source_ = fmt::format("the best iterate of {}", name_of(entry.options.solver));
      }
  }

  /// Beck and Teboulle's bound on F - F* after k iterations, or NaN where they give none.
  double bound(const SolverRun& entry, Index k) const {
    const Options& options = entry.options;
    if (k == 0 || options.restart || options.noise_model == NoiseModel::poisson) return NAN;
    const double constant = (options.backtracking ? 2 : 1) * bound_constant_;  // doubling can overshoot L
    if (options.solver == Solver::ista) return constant / (2 * k);
    const bool fast = options.solver == Solver::fista || options.solver == Solver::mfista;
    return fast ? 2 * constant / std::pow(k + 1, 2) : NAN;
  }

  double peak() const { return scale_.white - scale_.black; }

  /// PSNR and SSIM, if there is a ground truth.
  std::vector<std::string> quality(const Raster& picture) const {
    if (!truth_) return {};
    const double similarity = ssim(*truth_, picture, peak());
    return {fmt::format("{:.2f}", psnr(*truth_, picture, peak())),
            std::isnan(similarity) ? "-" : fmt::format("{:.4f}", similarity)};
  }

  static std::string caption(const std::vector<std::string>& quality, const std::string& otherwise) {
    return quality.empty() ? otherwise : fmt::format("PSNR {} dB, SSIM {}", quality[0], quality[1]);
  }

  Table table() const {
    double worst = -HUGE_VAL;
    for (const SolverRun& entry : entries_) worst = std::max(worst, entry.objectives.back());
    Table table{{"solver", "iterations", "seconds", "F", "F - F*", "bound", "iterations to the worst F"}};
    if (truth_) table[0].insert(table[0].end(), {"PSNR", "SSIM"});
    for (const SolverRun& entry : entries_) {
      const auto& values = entry.objectives;
      const double limit = bound(entry, iterations_);
      auto& row = table.emplace_back();
      row = {entry.name,
             std::to_string(iterations_),
             fmt::format("{:.3g}", entry.seconds.back()),
             fmt::format("{:.7g}", values.back()),
             fmt::format("{:.2e}", values.back() - minimum_),
             std::isnan(limit) ? "-" : fmt::format("{:.2e}", limit),
             std::to_string(std::ranges::find_if(values, [&](double f) { return f <= worst; }) -
                            values.begin())};
      row.insert(row.end(), entry.final_quality.begin(), entry.final_quality.end());
    }
    return table;
  }

  Section problem() const {
    const Plan& plan = experiment_->plan();
    const std::string name = built_in_image_ ? "the shipped cameraman"
                                             : std::filesystem::path(call_.inputs[0]).filename().string();
    const std::string noise = plan.noise_model == NoiseModel::poisson
                                  ? "Poisson noise"
                                  : fmt::format("noise of standard deviation {:.3g}", plan.sensor.noise);
    return {"",
            {fmt::format("{} {}, with {} and {}. Each solver minimises F = data(Ax, b) + λ·R(x) with the "
                         "prior {} and λ = {:.4g}, on the back end {} ({}).",
                         truth_ ? "The data are simulated from" : "The data are", name, psf_name_, noise,
                         plan.prior.kind->name(), plan.prior.lambda, experiment_->backend().name(),
                         experiment_->backend().description())},
            {},
            table()};
  }

  Section convergence() const {
    Plot by_iteration{"Error against iterations", {"iteration k", true}, {"F(xₖ) − F*", true}};
    Plot by_time{"Error against time", {"seconds", true}, by_iteration.y};
    std::string csv = "solver,iteration,objective,error,bound,seconds\n";
    for (int i = 0; i < std::ssize(entries_); ++i) {
      const SolverRun& entry = entries_[i];
      // MFISTA's curve covers FISTA's until F first rises, so it is dashed.
      const Mark line = entry.options.solver == Solver::mfista ? Mark::broken : Mark::line;
      Series errors{entry.name, {}, {}, iterations_ == 1 ? Mark::dots : line, i};
      Series bounds{entry.name + "'s bound", {}, {}, Mark::dashes, i};
      for (Index k = 0; k <= iterations_; ++k) {
        const double error = entry.objectives[k] - minimum_, limit = bound(entry, k);
        errors.y.push_back(k > 0 && error > kFloatPrecision * minimum_ ? error : NAN);
        bounds.y.push_back(limit);
        csv += fmt::format("{},{},{:.12g},{:.6g},{},{:.6g}\n", name_of(entry.options.solver), k,
                           entry.objectives[k], error, std::isnan(limit) ? "" : fmt::format("{:.6g}", limit),
                           entry.seconds[k]);
      }
      const auto add = [&](Series& series) {
        by_iteration.series.push_back(series);
        series.x = entry.seconds;
        by_time.series.push_back(series);
      };
      add(errors);
      if (std::isnan(bounds.y.back())) continue;
      add(bounds);
    }
    Section section{"Convergence",
                    {fmt::format("F* = {:.7g} is the lowest value seen, from {}. A curve is left out where "
                                 "it is within rounding of that. Times include each solver's set-up; they "
                                 "are measured at the iterations pictured below and interpolated between.",
                                 minimum_, minimum_source_)},
                    {draw("convergence", by_iteration), draw("time", by_time)}};
    section.figures[0].csv = csv;
    section.figures[1].csv.clear();
    if (by_iteration.series.size() > entries_.size())
      section.paragraphs.emplace_back(
          "The thin dashed lines are the bounds of Beck and Teboulle: L‖x₀ − x*‖² / 2k for ISTA and 2L‖x₀ − "
          "x*‖² / (k + 1)² for FISTA and MFISTA, doubled under backtracking. They assume an exact prox, "
          "which a nested solver only approaches, and x* is the end of a long run.");
    return section;
  }

  Section iterates() const {
    Sheet sheet{{{{observed_, "observed", caption(quality(observed_), "")}}}, scale_};
    if (truth_) sheet.rows[0].push_back({*truth_, "truth"});
    for (const SolverRun& entry : entries_) sheet.rows.push_back(entry.tiles);
    return {"Iterates",
            {fmt::format("Black is {:.4g} and white {:.4g}.{}{}", scale_.black, scale_.white,
                         truth_ ? " Their difference is the peak for PSNR and SSIM. A lower F is not always "
                                  "nearer the truth: if λ is small, the last iterations fit the noise."
                                : "",
                         observed_.shape.depth() > 1 ? " The middle plane is shown." : "")},
            {draw("iterates", sheet)}};
  }

  const Call& call_;
  bool built_in_image_;
  Options options_;
  std::vector<SolverRun> entries_;
  Index iterations_;
  std::set<Index> shown_;

  std::unique_ptr<Source> image_, mask_;
  Raster observed_;
  std::optional<Raster> truth_;
  Scale scale_;
  std::optional<Experiment> experiment_;

  double minimum_ = 0, bound_constant_ = 0;
  std::string psf_name_ = "no blur", minimum_source_;
};

}  // namespace

Command compare_command() {
  std::vector<Flag> flags{
      {"output", "DIR", "the folder for the page, its figures and their CSV (compare)"},
      psf_flag(false),
      {"solvers", "LIST", "from ista, fista, mfista and admm, and with no PSF gp and fgp (ista,fista)"},
      {"iterations", "N", "iterations of each solver (200)"},
      {"show", "LIST", "the iterations to picture beside the last; by default a hundredth and a tenth of it"},
      {"simulate", "",
       "take IN as the truth, blur it, add --noise (1% of its range), and give PSNR and SSIM"},
      {"seed", "N", "of the simulated noise (0)"},
      {"mask", "FILE", "an image that is non-zero at the pixels to treat as missing", "The data"}};
  return {.name = "compare",
          .summary = "Run several solvers on one problem, and plot how they converge",
          .examples = R"(  proxlens compare        (ISTA against FISTA on the cameraman)
  proxlens compare shaken.png --psf motion:15,angle=30 --solvers ista,fista,mfista,admm
  proxlens compare sharp.png --simulate --noise 0.1 --solvers gp,fgp -o denoising)",
          .inputs = {"IN", 0, 1},
          .flags = with_options(
              std::move(flags),
              {"strength", "prior",        "lambda",     "levels",  "range",   "boundary",     "linear",
               "noise",    "noise-model",  "gain",       "axes",    "spacing", "backtracking", "restart",
               "inner",    "inner-solver", "cold-start", "backend", "device",  "threads"}),
          .run = [](const Call& call) { return Comparison(call).run(); }};
}

}  // namespace proxlens::app
