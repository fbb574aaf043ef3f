#include "plan/request.hpp"

#include "core/axes.hpp"
#include "model/plan.hpp"
#include "psf/psf.hpp"

namespace proxlens {

std::string axes_for(const Layout& layout, const Request& request) {
  const Options& options = request.options;
  if (!options.axes.empty() || !request.psf || options.psf_grid) return options.axes;
  // The sky has no depth, so a cube of PSFs has one for each band.
  if (layout.arcseconds > 0 && layout.axes == "zyx" && is_volume(request.psf->psf)) return "cyx";
  if (!layout.axes.empty()) return "";
  const std::string axes = array_axes(layout.shape, is_volume(request.psf->psf));
  return axes == array_axes(layout.shape) ? "" : axes;
}

bool is_measurement(const Inputs& inputs, const Request& request) {
  const Options& options = request.options;
  // Any TIFF file that holds a grid looks like a stack.
  return inputs.image.layout().is_measurement || inputs.has_weights() ||
         options.noise_model == NoiseModel::poisson ||
         (request.psf &&
          ((request.psf->is_measurement && !options.psf_grid) || is_instrument_model(request.psf->psf)));
}

std::optional<Solver> named_solver(const Options& options) {
  if (options.solver != Solver::automatic) return options.solver;
  if (options.restart) return Solver::fista;
  const bool nests = options.inner || options.cold_start || options.inner_solver != Solver::fgp;
  return options.backtracking || nests ? std::optional(Solver::mfista) : std::nullopt;
}

bool lambda_is_automatic(const Options& options) {
  return !options.lambda && options.solver != Solver::richardson_lucy;
}

bool is_guaranteed(const Options& options) { return !options.lambda && !named_solver(options); }

bool prior_is_automatic(const Options& options) { return !options.prior && is_guaranteed(options); }

bool honours_flags(const Options& options) {
  return !options.lambda && !Method{.solver = options.solver}.is_dual();
}

bool finds_borders(const Options& options) { return lambda_is_automatic(options) && honours_flags(options); }

Background background_of(const Inputs& inputs, const Options& options) {
  if (inputs.planes[kBackground]) return {.kind = Background::image};
  if (const double* level = std::get_if<double>(&options.background)) return {.level = *level};
  const auto* estimated = std::get_if<EstimatedBackground>(&options.background);
  if (!estimated) return {};
  return estimated->darkest ? Background{.is_darkest = true} : Background{.kind = Background::estimated};
}

std::vector<double> spacing_of(const Layout& layout, const Options& options, bool absolute) {
  if (!options.spacing.empty()) return options.spacing;
  return absolute && !layout.spacing_in_microns ? std::vector<double>() : layout.spacing;
}

}  // namespace proxlens
