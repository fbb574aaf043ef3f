#include "apps/study/paper.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "apps/study/experiment.hpp"
#include "psf/psf.hpp"

namespace proxlens::study {
namespace {

using Curve = std::vector<double>;

const Options kIsta{.solver = Solver::ista}, kFista{.solver = Solver::fista};

/// A simulated problem: the scene, optionally blurred by the paper's PSF, with the options' noise.
class Trial {
 public:
  Trial(const Raster& scene, const Options& options, bool blurred = true)
      : scene_(scene),
        kernel_(blurred ? make_kernel(kPaperPsf, scene.shape, {}) : Kernel()),
        observed_(degraded(scene_, kernel_, options, 0)),
        experiment_(*observed_, kernel_, options) {}

  Raster observed() const { return read_raster(*observed_); }
  Raster iterate(const Options& solver, Index iterations) const {
    return experiment_.run(solver, iterations).picture;
  }
  /// The paper's F, which is twice our objective.
  double value(const Options& solver, Index iterations) const {
    return 2 * experiment_.run(solver, iterations).objective;
  }
  /// The dual objective after each iteration of a dual solver, on the scale of F.
  Curve dual_values(const Options& solver, Index iterations) const {
    Curve curve;
    for (Index k = 0; k <= iterations; ++k) {
      const Experiment::Run run = experiment_.run(solver, k);
      curve.push_back(2 * (run.objective - run.duality_gap));
    }
    return curve;
  }
  Curve values(const Options& solver, Index iterations) const {
    Curve curve = experiment_.trace(solver, iterations);
    for (double& value : curve) value *= 2;
    return curve;
  }

 private:
  MemoryImage scene_;
  Kernel kernel_;
  std::unique_ptr<Source> observed_;
  Experiment experiment_;
};

/// The paper does not say where its 64 x 64 pictures were cut. On a cameraman, this is about the head.
Raster detail(const Raster& picture) {
  const Index whole = picture.shape.width(), side = std::min<Index>(whole, 64);
  return picture.crop({0, (whole - side) / 5, (whole - side) * 2 / 5}, {1, side, side});
}

std::string first_iteration_below(const Curve& curve, double level) {
  const auto found = std::ranges::find_if(curve, [&](double value) { return value <= level; });
  return found == curve.end() ? "never" : std::to_string(found - curve.begin());
}

Section blurring(const Raster& picture, const Options& options) {
  const Raster observed = Trial(picture, options).observed();
  return {"Figure 1.1: the blurred picture",
          {"The picture is scaled from 0 to 1, blurred by a 9 × 9 Gaussian of standard deviation 4 with "
           "reflecting edges, and given Gaussian noise of standard deviation 0.001."},
          {draw("figure-1.1", Sheet{{{{picture, "original"},
                                      {observed, "blurred and noisy",
                                       fmt::format("PSNR {:.2f} dB", psnr(picture, observed, 1))}}}})}};
}

Section wavelet_deblurring(const Raster& picture, Options options) {
  const Trial two(picture, options);
  options.levels = 3;
  const Trial three(picture, options);

  Table table{{"", "paper", "two levels", "three levels"}};
  Sheet sheet;
  Plot plot{"Two Haar levels", {"iteration k"}, {"F(xₖ)"}};
  std::vector<Curve> deeper;
  const auto add = [&](const std::string& name, const Options& solver, const char* published) {
    const Curve values = two.values(solver, 1000);
    deeper.push_back(three.values(solver, 1000));
    auto& row = sheet.rows.emplace_back();
    for (const int iterations : {100, 200, 1000}) {
      table.push_back({fmt::format("{}: F after {} iterations", name, iterations),
                       iterations == 1000 ? published : "", fixed(values[iterations]),
                       fixed(deeper.back()[iterations])});
      const Raster iterate = two.iterate(solver, iterations);
      row.push_back(
          {iterate, fmt::format("{}, iteration {}", name, iterations),
           fmt::format("F = {:.4f}, PSNR {:.2f} dB", values[iterations], psnr(picture, iterate, 1))});
    }
    plot.series.push_back({name, {}, values});
  };
  add("ISTA", kIsta, "0.245");
  add("FISTA", kFista, "0.223");
  const Curve &ista = plot.series[0].y, &fista = plot.series[1].y;
  table.push_back({"iterations for FISTA to pass ISTA's 1000", "under 100",
                   first_iteration_below(fista, ista.back()),
                   first_iteration_below(deeper[1], deeper[0].back())});
  plot.y.low = 0;
  plot.y.high = std::max(4 * fista.back(), 1.2 * ista.back());
  return {
      "Figure 1.2: ISTA and FISTA with a wavelet prior",
      {"Both minimise F = ‖Ax − b‖² + λ‖Wx‖₁ from x = b, with λ = 2·10⁻⁵ and W the Haar transform.",
       "The paper's text says three Haar levels, but on its cameraman its values are those of two, so both "
       "are shown. Most of F is λ times the sum of the coarse coefficients. Each level halves that sum, so "
       "three levels give a much lower F, for either solver."},
      {draw("figure-1.2", sheet), draw("figure-1.2-values", plot)},
      table};
}

Section least_squares(const Raster& picture, Options options) {
  constexpr Index kIterations = 10000;
  options.lambda = options.noise = 0;
  const Trial trial(detail(picture), options);
  const Curve ista = trial.values(kIsta, kIterations), fista = trial.values(kFista, kIterations);
  return {
      "Figure 1.3: 10,000 iterations without noise",
      {"A 64 × 64 picture has the same blur, no noise and λ = 0, so the least F is 0. The paper does not say "
       "which picture it took. This one is cut from the picture above, so only the orders of magnitude "
       "can be compared. Near 10⁻⁷, rounding to single precision begins to hold FISTA back."},
      {draw("figure-1.3", Plot{"Least squares",
                               {"iteration k"},
                               {"F(xₖ) − F*", true},
                               {{"ISTA", {}, ista}, {"FISTA", {}, fista}}})},
      {{"", "paper", "ours"},
       {"ISTA: F after 10,000 iterations", "about 1e-03", scientific(ista.back())},
       {"FISTA: F after 10,000 iterations", "about 1e-07", scientific(fista.back())},
       {"iterations for FISTA to pass ISTA's 10,000", "275", first_iteration_below(fista, ista.back())}}};
}

Section dual_denoising(const Raster& picture) {
  constexpr Index kIterations = 100;
  const Trial trial(picture.crop({}, {1, 10, 10}),
                    {.prior = Prior::tv, .lambda = 0.1, .noise = 0.1, .backend = "reference"}, false);
  const double optimum = trial.value({.solver = Solver::fgp}, 10000);
  Curve gp = trial.values({.solver = Solver::gp}, kIterations),
        fgp = trial.values({.solver = Solver::fgp}, kIterations);
  Curve dual = trial.dual_values({.solver = Solver::fgp}, kIterations);
  Series rises{"FGP rises", {}, {}, Mark::dots, 6};
  for (Index k = 0; k <= kIterations; ++k) {
    gp[k] -= optimum;
    fgp[k] -= optimum;
    dual[k] = optimum - dual[k];
    if (k > 0 && fgp[k] > fgp[k - 1]) {
      rises.x.push_back(k);
      rises.y.push_back(fgp[k]);
    }
  }
  return {
      "Figure 1.4: GP and FGP",
      {"Both minimise F = ‖x − b‖² + 2λ·TV(x) through its dual, with λ = 0.1, for the 10 × 10 corner with "
       "noise of standard deviation 0.1. F* is from 10,000 iterations of FGP, and all is in double "
       "precision. The paper's picture and noise are not known, and other noise moves our errors by a factor "
       "of about three. Its 10⁻⁵ for FGP is near the error of the dual's value D, which is what the method "
       "maximises."},
      {draw("figure-1.4", Plot{"Total-variation denoising",
                               {"iteration k"},
                               {"F(xₖ) − F*, or F* − D(pₖ)", true},
                               {{"GP", {}, gp}, {"FGP", {}, fgp}, {"FGP's dual", {}, dual}, rises}})},
      {{"", "paper", "ours"},
       {"GP: F − F* after 100 iterations", "about 3e-03", scientific(gp.back())},
       {"FGP: F − F* after 100 iterations", "about 1e-05", scientific(fgp.back())},
       {"FGP: F* − D after 100 iterations", "", scientific(dual.back())},
       {"iterations for FGP to pass GP's 100", "25", first_iteration_below(fgp, gp.back())},
       {"FGP is monotone", "no", rises.y.empty() ? "yes" : "no"}}};
}

/// `published` is what the paper says of 5, 10 and 20 inner iterations of FGP, and then of GP.
Section nested(Section section, const std::string& name, const Trial& trial, Solver outer,
               const std::array<const char*, 6>& published) {
  const double optimum = trial.value({.solver = Solver::admm}, 2000);
  section.table = {{"", "paper", "lowest F", "F after 100 iterations", "iterations that rise"}};
  for (const Solver inner : {Solver::fgp, Solver::gp}) {
    const bool fast = inner == Solver::fgp;
    Plot plot{fmt::format("{} with {}", outer == Solver::fista ? "FISTA" : "MFISTA", fast ? "FGP" : "GP"),
              {"iteration k"},
              {"F(xₖ) − F*", true}};
    for (const int iterations : {5, 10, 20}) {
      Curve values = trial.values({.solver = outer, .inner = iterations, .inner_solver = inner}, 100);
      int rises = 0;
      for (std::size_t k = 1; k < values.size(); ++k) rises += values[k] > values[k - 1];
      section.table.push_back({fmt::format("{}, N = {}", plot.title, iterations),
                               published.at(section.table.size() - 1), fixed(std::ranges::min(values)),
                               fixed(values.back()), std::to_string(rises)});
      for (double& value : values) value -= optimum;
      plot.series.push_back({fmt::format("N = {}", iterations), {}, values});
    }
    section.figures.push_back(draw(name + (fast ? "-fgp" : "-gp"), plot));
  }
  section.paragraphs.push_back(fmt::format("F* = {:.4f} is from 2000 iterations of ADMM.", optimum));
  return section;
}

}  // namespace

std::vector<Section> image_experiments(const Raster& picture, const Options& machine) {
  Options wavelet = paper_options();
  wavelet.backend = machine.backend;
  wavelet.device = machine.device;
  wavelet.threads = machine.threads;
  Options tv = wavelet;
  tv.prior = Prior::tv;
  tv.lambda = 0.01;
  tv.noise = 0.01;
  const Trial inexact(detail(picture), tv);
  return {
      blurring(picture, wavelet),
      wavelet_deblurring(picture, wavelet),
      least_squares(picture, wavelet),
      dual_denoising(picture),
      nested(
          {"Figure 1.5: FISTA with an inexact prox",
           {"A 64 × 64 cut has the same blur and noise of standard deviation 0.01, and F = ‖Ax − b‖² + "
            "2λ·TV(x) with λ = 0.01. Each prox is N iterations of FGP or GP, started from the last dual. "
            "Its errors build up in the momentum, and F can climb."}},
          "figure-1.5", inexact, Solver::fista,
          {"diverges", "ends a little above N = 20", "converges", "diverges, worse than FGP", "erratic", ""}),
      nested({"Figure 1.6: MFISTA on the same problem",
              {"MFISTA keeps the last x whenever an iteration would raise F, so the same errors can only "
               "stall it."}},
             "figure-1.6", inexact, Solver::mfista,
             {"stable", "stable", "stable", "stable", "stable", "stable"}),
  };
}

Options paper_options() {
  return {.prior = Prior::wavelet, .levels = 2, .lambda = 1e-5, .noise = 1e-3, .boundary = Boundary::reflect};
}

}  // namespace proxlens::study
