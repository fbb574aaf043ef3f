#include "sky/scene.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/memory_meter.hpp"
#include "sky/smooth_component.hpp"
#include "sky/star_field.hpp"
#include "solvers/admm.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr double kTargetFwhmRatio = 0.6;     // over the seeing; less gives noise and ringing
  static constexpr double kMinTargetFwhm = 1.5;       // pixels; narrower is badly undersampled
  static constexpr int kDetectionPasses = 3;          // subtracting bright stars reveals neighbours
  static constexpr Index kInnerIterations = 20;       // of ADMM, between costly refits of the stars
  static constexpr float kFloorStarFraction = 0.75F;  // keeps negative residuals out of the floor
  static constexpr float kDeadPixelSigma = 5;         // below the model; less masks dust lanes
  static constexpr float kDeadPixelStarError = 0.2F;  // the fraction of the stars that may be wrong
  static constexpr double kCurvatureScale = 0.08;     // over the noise; less keeps detail and noise
  static constexpr float kMaxWeightBoost = 50;        // keeps bright cores regularised
  static constexpr double kFluxErrorFloor = 0.004;    // relative, from the PSF's uncertain far wings
};

/// The Frobenius norm of the Hessian. Edge pixels take the nearest interior value.
Raster curvature_of(const Raster& scene) {
  Raster curvature(scene.shape.size);
  const Index height = scene.shape.height(), width = scene.shape.width();
  if (std::min(height, width) < 3) return curvature;
  for_each_position(scene.shape.size, [&](const Extent& at) {
    const float* x =
        scene.row(std::clamp<Index>(at[kY], 1, height - 2)) + std::clamp<Index>(at[kX], 1, width - 2);
    const float yy = x[-width] - 2 * x[0] + x[width], xx = x[-1] - 2 * x[0] + x[1],
                yx = x[width + 1] - x[width] - x[1] + x[0];
    curvature[at] = std::sqrt(yy * yy + xx * xx + 2 * yx * yx);
  });
  return curvature;
}

/// Alternates between PSF photometry of the stars and ADMM on the smooth component.
class AlternatingSolver {
 public:
  AlternatingSolver(Backend& backend, const Optics& optics, Exposure& exposure, double lambda)
      : backend_(backend),
        optics_(optics),
        exposure_(exposure),
        stars_(detect_stars()),
        smooth_(backend, exposure.intensity.shape.size, optics.central(), lambda, optics.fwhm()) {
    SkyFloor floor(smoothed(star_subtracted(Parameters::kFloorStarFraction), optics.fwhm()), optics.fwhm());
    exposure.poll();
    smooth_.start(smoothed(star_subtracted(), optics.fwhm() / 2), std::move(floor));
  }

  /// One ADMM iteration. Each outer iteration first refits the stars and reweights the data.
  double step(bool measure) {
    if (iterations_ % Parameters::kInnerIterations == 0) begin_outer_iteration();
    ++iterations_;
    return admm_.step(measure);
  }

  double objective() const { return smooth_.objective(); }

  /// Renders the result with the target PSF, in the exposure's unit.
  Scene finish(double fwhm, const Observation& observation) {
    Scene scene{.objective = objective()};
    Raster smooth = smooth_.feasible_scene();
    scene.residual = blurred(backend_, optics_, smooth);
    scene.unexplained = stars_.psf_error();
    stars_.add_residual_flux(scene.residual, scene.unexplained);
    combine(scene.unexplained, exposure_.variance,
            [](float error, float variance) { return variance / (variance + error * error); });
    // A clipped pixel is a lower bound on the light, whatever the fit made of the star's wings.
    Raster data = star_subtracted();
    for (const SaturatedStar& star : exposure_.saturated_stars) {
      for (const Extent& at : star.core) {
        const float least = exposure_.intensity_of(observation, at) - stars_.model()[at];
        if (!(least > scene.residual[at])) continue;
        data[at] = least;
        scene.unexplained[at] = 1;
      }
    }
    combine(scene.residual, data, [](float model, float seen) { return seen - model; });
    data = {};
    smooth = gaussian_filter(backend_, smooth, fwhm);
    scene.picture = smooth_.crop_to_frame(smooth);
    stars_.render(fwhm, scene.picture);
    scene.stars = stars_.stars();
    return scene;
  }

 private:
  StarField detect_stars() {
    StarField stars(exposure_, optics_);
    for (int pass = 0; pass < Parameters::kDetectionPasses; ++pass) {
      stars.detect_and_add(backend_);
      stars.refit(nullptr);
    }
    return stars;
  }

  Raster star_subtracted(float fraction = 1) const {
    Raster residual = exposure_.intensity;
    for (std::size_t i = 0; i < residual.values.size(); ++i)
      residual.values[i] -= fraction * stars_.model().values[i];
    return residual;
  }

  Raster smoothed(Raster intensity, double fwhm) const {
    host_passes().fill_gaps(intensity.view());
    return gaussian_filter(backend_, intensity, fwhm);
  }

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
    scene = curvature_of(smooth_.crop_to_frame(scene));
    smooth_.set_data(data, weights(gaussian_filter(backend_, scene, 2 * optics_.fwhm())));
  }

  /// Masks pixels far below the blurred smooth component. The whole neighbourhood must be above them, which
  /// spares steep edges that have not converged.
  void mask_dead_pixels(const Raster& smooth) {
    const auto half_width = static_cast<Index>(optics_.fwhm() / 2 + 1);
    for_each_position(smooth.shape.size, [&](const Extent& at) {
      const float upper_bound = exposure_.intensity[at] -
                                (1 - Parameters::kDeadPixelStarError) * stars_.model()[at] +
                                Parameters::kDeadPixelSigma * std::sqrt(exposure_.variance[at]);
      bool is_dead = upper_bound < smooth[at];
      if (is_dead)
        for_each_near(smooth.shape, at, {0, half_width, half_width},
                      [&](const Extent& near) { is_dead = is_dead && upper_bound < smooth[near]; });
      if (is_dead) exposure_.intensity[at] = NAN;
    });
  }

  /// Inverse-variance weights, boosted where the smooth component is curved, as by a locally smaller lambda.
  Raster weights(Raster curvature) const {
    const auto curvature_scale =
        static_cast<float>(Parameters::kCurvatureScale * std::pow(kReferenceFwhm / optics_.fwhm(), 3));
    const Raster psf_error = stars_.psf_error();
    for (std::size_t i = 0; i < curvature.values.size(); ++i) {
      const float variance = exposure_.variance.values[i], noise = std::sqrt(variance);
      const float boost =
          std::min(1 + curvature.values[i] / (curvature_scale * noise), Parameters::kMaxWeightBoost);
      // Lambda is stated for unit noise and scales as 1 / noise.
      curvature.values[i] = boost * noise / (variance + psf_error.values[i] * psf_error.values[i]);
    }
    return curvature;
  }

  Backend& backend_;
  const Optics& optics_;
  Exposure& exposure_;
  StarField stars_;
  SmoothComponent smooth_;
  Admm<SmoothComponent> admm_{smooth_};
  Index iterations_ = 0;
};

}  // namespace

double default_fwhm(const Kernel& psf) {
  return std::max(Parameters::kTargetFwhmRatio * fwhm_of(psf), Parameters::kMinTargetFwhm);
}

double lambda_for(const Kernel& psf, double strength) { return strength * 2 * fwhm_of(psf) / kReferenceFwhm; }

Scene restore_scene(Context& context, const Plan& plan, double fwhm, const Extent& frame,
                    const Window& window, const Observation& observation, const IterationCallback& callback) {
  const Optics optics(PsfField(plan.kernel, plan.psf_grid, frame, window));
  Backend& backend = context.backend();
  Exposure exposure(backend, plan, optics, observation, [&] { context.throw_if_cancelled(); });
  if (exposure.has_cosmic_rays)
    context.warn("it has cosmic rays or hot pixels, sharper than the PSF allows, which were left out");
  if (!exposure.saturated_stars.empty()) context.warn(kSaturationWarning);
  AlternatingSolver solver(backend, optics, exposure, plan.prior.lambda);
  // The smooth component is undefined until the first iteration.
  solver.step(false);
  const Outcome outcome =
      run(solver, {.iterations = plan.method.rule.iterations}, [&](Index iteration, double measure) {
        return callback(iteration, measure, [&] { return solver.objective(); });
      });

  context.throw_if_cancelled();
  Scene scene = solver.finish(fwhm, observation);
  scene.outcome = outcome;
  for (float& value : scene.picture.values) value = static_cast<float>(exposure.zero + exposure.unit * value);
  for (float& value : scene.residual.values) value *= static_cast<float>(exposure.unit);
  for (Star& star : scene.stars) {
    star.frame = window.frame;
    star.y += window.start[kY];
    star.x += window.start[kX];
    star.flux_error = exposure.unit * std::hypot(star.flux_error, Parameters::kFluxErrorFloor * star.flux);
    star.flux *= exposure.unit;
  }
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
