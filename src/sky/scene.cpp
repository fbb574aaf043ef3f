#include "sky/scene.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/memory_meter.hpp"
#include "sky/smooth_component.hpp"
#include "sky/star_field.hpp"
#include "sky/sweeps.hpp"
#include "solvers/admm.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr double kTargetFwhmRatio = 0.6;   // over the seeing; less gives noise and ringing
  static constexpr double kMinTargetFwhm = 1.5;     // pixels; narrower is badly undersampled
  static constexpr Index kInnerIterations = 20;     // of ADMM, between costly refits of the stars
  static constexpr float kDeadPixelSigma = 5;       // below the model; less masks dust lanes
  static constexpr double kCurvatureScale = 0.08;   // over the noise; less keeps detail and noise
  static constexpr float kMaxWeightBoost = 50;      // keeps bright cores regularised
  static constexpr double kFluxErrorFloor = 0.003;  // relative, from the PSF's uncertain far wings
};

/// The Frobenius norm of the Hessian. Edge pixels take the nearest interior value.
Raster curvature_of(Context& context, const Raster& scene) {
  Raster curvature(scene.shape.size);
  const Index height = scene.shape.height(), width = scene.shape.width();
  if (std::min(height, width) < 3) return curvature;
  for_each_row(context, scene.shape, [&](Index row) {
    float* to = curvature.row(row);
    for (Index column = 1; column < width - 1; ++column) {
      const float* x = scene.row(std::clamp<Index>(row, 1, height - 2)) + column;
      const float yy = x[-width] - 2 * x[0] + x[width], xx = x[-1] - 2 * x[0] + x[1],
                  yx = x[width + 1] - x[width] - x[1] + x[0];
      to[column] = std::sqrt(yy * yy + xx * xx + 2 * yx * yx);
    }
    to[0] = to[1];
    to[width - 1] = to[width - 2];
  });
  return curvature;
}

/// Adds a star to an image as a circular Gaussian.
void draw(const Star& star, double fwhm, Raster& image) {
  const auto half_width = static_cast<Index>(2.5 * fwhm + 1);
  // Normalised by the discrete sum, which for a narrow Gaussian differs from the integral.
  const auto profile = [&](double position) {
    std::vector<double> samples;
    for (Index i = -half_width; i <= half_width; ++i)
      samples.push_back(std::exp2(-std::pow(2 * (std::round(position) + i - position) / fwhm, 2)));
    const double sum = std::reduce(samples.begin(), samples.end());
    for (double& sample : samples) sample /= sum;
    return samples;
  };
  const std::vector<double> down = profile(star.y), across = profile(star.x);
  const Extent centre = nearest_pixel(star);
  for_each_near(image.shape, centre, {0, half_width, half_width}, [&](const Extent& at) {
    image[at] += static_cast<float>(std::max(star.flux, 0.0) * down[at[kY] - centre[kY] + half_width] *
                                    across[at[kX] - centre[kX] + half_width]);
  });
}

/// Alternates between PSF photometry of the stars and ADMM on the smooth component.
class AlternatingSolver {
 public:
  AlternatingSolver(Context& context, const Optics& optics, Exposure& exposure, StarField& stars,
                    double lambda)
      : context_(context),
        backend_(context.backend()),
        optics_(optics),
        exposure_(exposure),
        stars_(stars),
        smooth_(backend_, exposure.intensity.shape.size, optics.central(), lambda, optics.fwhm()) {
    SkyFloor floor(backend_, exposure.intensity, optics.fwhm());
    context.throw_if_cancelled();
    smooth_.start(gaussian_filter(backend_, without_gaps(star_subtracted()), optics.fwhm() / 2),
                  std::move(floor));
  }

  /// One ADMM iteration. Each outer iteration first refits the stars and reweights the data.
  double step(bool measure) {
    if (iterations_ % Parameters::kInnerIterations == 0) begin_outer_iteration();
    ++iterations_;
    return admm_.step(measure);
  }

  double objective() const { return smooth_.objective(); }

  /// Renders the result with the target PSF, in the exposure's unit.
  Scene finish(double fwhm) {
    Scene scene{.objective = objective()};
    Raster smooth = smooth_.feasible_scene();
    scene.residual = blurred(backend_, optics_, smooth);
    scene.unexplained = stars_.psf_error();
    stars_.finish(scene.residual, scene.unexplained);
    combine(scene.unexplained, exposure_.variance,
            [](float error, float variance) { return variance / (variance + error * error); });
    combine(scene.residual, star_subtracted(), [](float model, float seen) { return seen - model; });
    scene.picture = smooth_.crop_to_frame(gaussian_filter(backend_, smooth, fwhm));
    return scene;
  }

 private:
  Raster star_subtracted() const { return exposure_.less(context_, stars_.model()); }

  void begin_outer_iteration() {
    if (iterations_ == 0)
      return smooth_.set_data(star_subtracted(), weights(Raster(exposure_.intensity.shape.size)));
    Raster scene = smooth_.scene(), intensity = blurred(backend_, optics_, scene);
    stars_.refit(&intensity);
    if (iterations_ > Parameters::kInnerIterations) mask_dead_pixels(intensity);
    Raster data = star_subtracted();
    if (optics_.varies()) {
      // ADMM uses only the central PSF, so correct the data by its difference from the varying blur.
      const Raster central_blur = blurred(backend_, PsfField(optics_.central()), scene);
      for (std::size_t i = 0; i < data.values.size(); ++i)
        data.values[i] += central_blur.values[i] - intensity.values[i];
    }
    intensity = {};
    scene = curvature_of(context_, smooth_.crop_to_frame(scene));
    smooth_.set_data(data, weights(gaussian_filter(backend_, scene, 2 * optics_.fwhm())));
  }

  /// Masks pixels far below the blurred smooth component, whatever the stars' fits make of them. The whole
  /// neighbourhood must be above them, which spares steep edges that have not converged.
  void mask_dead_pixels(const Raster& smooth) {
    const auto half_width = static_cast<Index>(optics_.fwhm() / 2 + 1);
    for_each_row(context_, smooth.shape, [&](Index y) {
      for (Extent at{0, y, 0}; at[kX] < smooth.shape.width(); ++at[kX]) {
        if (!(exposure_.intensity[at] < smooth[at])) continue;
        const float upper_bound =
            exposure_.intensity[at] + Parameters::kDeadPixelSigma * std::sqrt(exposure_.variance[at]);
        bool is_dead = upper_bound < smooth[at];
        if (is_dead)
          for_each_near(smooth.shape, at, {0, half_width, half_width},
                        [&](const Extent& near) { is_dead = is_dead && upper_bound < smooth[near]; });
        if (is_dead) exposure_.intensity[at] = NAN;
      }
    });
  }

  /// Inverse-variance weights, boosted where the smooth component is curved, as by a locally smaller lambda.
  Raster weights(const Raster& curvature) const {
    const auto curvature_scale =
        static_cast<float>(Parameters::kCurvatureScale * std::pow(kReferenceFwhm / optics_.fwhm(), 3));
    const Raster psf_error = stars_.psf_error();
    return tabulate(context_, curvature.shape, [&](Index i) {
      const float variance = exposure_.variance.values[i], noise = std::sqrt(variance);
      const float boost =
          std::min(1 + curvature.values[i] / (curvature_scale * noise), Parameters::kMaxWeightBoost);
      // Lambda is stated for unit noise and scales as 1 / noise.
      return boost * noise / (variance + psf_error.values[i] * psf_error.values[i]);
    });
  }

  Context& context_;
  Backend& backend_;
  const Optics& optics_;
  Exposure& exposure_;
  StarField& stars_;
  SmoothComponent smooth_;
  Admm<SmoothComponent> admm_{smooth_};
  Index iterations_ = 0;
};

/// Those of a frame's stars that lie in a window or just beyond, in its coordinates.
std::vector<Star> within(const Window& window, const std::vector<Star>& stars) {
  constexpr double kBeyond = 3;
  std::vector<Star> own;
  for (Star star : stars) {
    star.y -= window.start[kY];
    star.x -= window.start[kX];
    if (star.frame == window.frame && std::min(star.y, star.x) > -kBeyond &&
        star.y < window.size[kY] + kBeyond && star.x < window.size[kX] + kBeyond)
      own.push_back(star);
  }
  return own;
}

}  // namespace

double default_fwhm(const Kernel& psf) {
  return std::max(Parameters::kTargetFwhmRatio * fwhm_of(psf), Parameters::kMinTargetFwhm);
}

double lambda_for(const Kernel& psf, double strength) { return strength * 2 * fwhm_of(psf) / kReferenceFwhm; }

Scene restore_scene(const SceneRequest& request, const Observation& observation) {
  const auto& [context, plan, fwhm, frame, window, list_alone, known_stars, callback] = request;
  const Optics optics(PsfField(plan.kernel, plan.psf_grid, frame, window), plan.fine_kernel);
  Exposure exposure = Exposure::of(context, plan, optics, observation);
  if (!exposure.saturated_stars.empty()) context.warn(kSaturationWarning);
  StarField stars(context, exposure, optics);
  if (known_stars)
    stars.adopt(within(window, *known_stars));
  else if (!is_of_a_disk(plan))
    stars.find();
  if (exposure.has_cosmic_rays)
    context.warn("it has cosmic rays or hot pixels, sharper than the PSF allows, which were left out");

  Scene scene;
  if (!list_alone) {
    AlternatingSolver solver(context, optics, exposure, stars, plan.prior.lambda);
    // The smooth component is undefined until the first iteration.
    solver.step(false);
    const Outcome outcome =
        run(solver, {.iterations = plan.method.rule.iterations}, [&](Index iteration, double measure) {
          return request.callback(iteration, measure, [&] { return solver.objective(); });
        });
    context.throw_if_cancelled();
    scene = solver.finish(fwhm);
    scene.outcome = outcome;
    if (stars.is_ill_fitted())
      context.warn(
          "its brightest sources are unlike the PSF, so fluxes and close pairs are doubtful; they may be "
          "cosmic rays, galaxies or nonlinear");
  }
  for (float& value : scene.picture.values) value = static_cast<float>(exposure.zero + exposure.unit * value);
  for (float& value : scene.residual.values) value *= static_cast<float>(exposure.unit);
  scene.points = Raster(scene.picture.shape.size);
  scene.stars = stars.stars();
  for (Star& star : scene.stars) {
    star.flux_error = exposure.unit * std::hypot(star.flux_error, Parameters::kFluxErrorFloor * star.flux);
    star.flux *= exposure.unit;
    if (!list_alone) draw(star, fwhm, scene.points);
    star.frame = window.frame;
    star.y += window.start[kY];
    star.x += window.start[kX];
  }
  combine(scene.picture, scene.points, std::plus());
  return scene;
}

Index backend_bytes(const MemorySizes& sizes, const Plan& plan, const Extent& frame, const Extent& size) {
  MemoryCount count;
  const auto meter = make_memory_meter(sizes, plan.kernel, count);
  const BlurGeometry geometry({1, size}, plan.kernel.shape.size, Boundary::unknown);
  const SmoothComponent smooth(*meter, size, plan.kernel, 1, kReferenceFwhm);
  smooth.objective();
  const std::array arrays{meter->allocate(geometry.domain), meter->allocate(geometry.range)};
  PsfField(plan.kernel, plan.psf_grid, frame, middle_of(frame, size)).blur(*meter, geometry);
  return count.peak + sizes.overhead(geometry.grid);
}

Index host_bytes(const Kernel& kernel, const Extent& size) {
  // Intensity, variance, the star model, four temporaries of an outer iteration, and the catalogue.
  constexpr Index kRasters = 10;
  return kRasters * Samples::bytes(BlurGeometry({1, size}, kernel.shape.size, Boundary::unknown).domain);
}

}  // namespace proxlens::sky
