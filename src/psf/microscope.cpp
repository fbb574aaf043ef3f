#include "psf/microscope.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "core/interpolation.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

using std::numbers::pi;

/// A function of the distance from the axis, sampled from 0 at even steps.
struct RadialProfile {
  double step;
  /// The first is the mirror image of the third, which keeps the spline level on the axis.
  std::vector<double> values;

  double operator()(double r) const { return cubic(values, r / step + 1); }
  double radius(Index i) const { return std::abs(i - 1) * step; }
  static Index length(double reach, double step) { return static_cast<Index>(reach / step) + 4; }
};

/// An objective and its specimen, at one wavelength. Lengths are in micrometres, and q is a ray's numerical
/// aperture.
class Objective {
 public:
  Objective(const PsfSpec& spec, std::string_view wavelength_key)
      : spec_(spec),
        wavelength_(spec[wavelength_key] / 1000),
        index_(spec["index"]),
        sample_(spec.find("sample").value_or(index_)),
        depth_(sample_ == index_ ? 0 : spec.find("depth").value_or(0)),  // matched media only move the focus
        aperture_(std::min(spec["na"], sample_)) {}

  /// The period of the finest detail.
  double resolution() const { return wavelength_ / (2 * aperture_); }
  /// The defocus cone's radius per unit of defocus.
  double cone_slope() const { return aperture_ / axial(index_, aperture_); }

  /// The distance from focus to the first axial zero, for rays with under a wave of spherical aberration.
  double depth_of_field() const {
    const auto aberration = [&](double q) {
      return std::abs(optical_path(q, paraxial_focus()) - optical_path(0, paraxial_focus()));
    };
    double q = aperture_;
    while (aberration(q) > wavelength_) q *= 0.99;
    return axial_period(q);
  }

  /// The defocus at which the axis is brightest. It is within a few lobes of the paraxial focus.
  double focus() const {
    if (depth_ == 0) return 0;
    double best = paraxial_focus(), reach = 3 * depth_of_field();
    const std::vector<Ray> pupil = rays(best + reach);
    double step = axial_period(aperture_) / 8;
    for (int refinement = 0; refinement < 6; ++refinement, reach = step, step /= 4) {
      const double middle = best;
      double brightest = 0;
      for (Index i = -std::lround(reach / step); i <= std::lround(reach / step); ++i) {
        spec_.poll();
        std::complex<double> amplitude;
        for (const Ray& ray : pupil) amplitude += wave(ray, middle + i * step);
        if (std::norm(amplitude) <= brightest) continue;
        brightest = std::norm(amplitude);
        best = middle + i * step;
      }
    }
    return best;
  }

  /// How many rays the integral needs, where the distance from the axis and the defocus add up to `span`.
  double ray_count(double span) const { return 8 * std::ceil(2 + pi * (span + depth_) / (4 * resolution())); }

  /// h(r, z) out to `reach`, for each defocus z of a rising list.
  std::vector<RadialProfile> intensity(const std::vector<double>& defocus, double reach, double step) const {
    const std::vector<Ray> pupil = rays(reach + std::max(-defocus.front(), defocus.back()));
    std::vector<std::complex<double>> waves;
    for (const double z : defocus)
      for (const Ray& ray : pupil) waves.push_back(wave(ray, z));

    std::vector<RadialProfile> planes(defocus.size(), {step, {}});
    std::vector<double> bessel(pupil.size());
    for (Index i = 0; i < RadialProfile::length(reach, step); ++i) {
      spec_.poll();
      const double kr = 2 * pi / wavelength_ * planes[0].radius(i);
      std::ranges::transform(pupil, bessel.begin(), [&](const Ray& ray) { return j0(kr * ray.q); });
      auto next = waves.begin();
      for (RadialProfile& plane : planes) {
        std::complex<double> amplitude;
        for (const double factor : bessel) amplitude += factor * *next++;
        plane.values.push_back(std::norm(amplitude));
      }
    }
    return planes;
  }

 private:
  struct Ray {
    double q;
    double weight;
  };

  static double axial(double index, double q) { return std::sqrt((index - q) * (index + q)); }
  double axial_period(double q) const { return wavelength_ / (index_ - axial(index_, q)); }
  double paraxial_focus() const { return depth_ * index_ / sample_; }
  double optical_path(double q, double defocus) const {
    return depth_ * axial(sample_, q) - defocus * axial(index_, q);
  }
  std::complex<double> wave(const Ray& ray, double defocus) const {
    return std::polar(ray.weight, 2 * pi / wavelength_ * optical_path(ray.q, defocus));
  }

  /// Gauss-Legendre quadrature for q dq, with eight nodes per phase cycle. It runs over t, where q = aperture
  /// sin t, so that the square roots stay smooth at the critical angle.
  std::vector<Ray> rays(double span) const {
    constexpr double kNodes[] = {0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
                                 0.9602898564975363};
    constexpr double kWeights[] = {0.3626837833783620, 0.3137066458778873, 0.2223810344533745,
                                   0.1012285362903763};
    const auto panels = static_cast<Index>(ray_count(span)) / 8;
    std::vector<Ray> pupil;
    for (Index panel = 0; panel < panels; ++panel) {
      for (int i = 0; i < 8; ++i) {
        const double t = (2 * panel + 1 + (i % 2 ? 1 : -1) * kNodes[i / 2]) * pi / (4 * panels);
        pupil.push_back({aperture_ * std::sin(t), kWeights[i / 2] * std::sin(2 * t) / panels});
      }
    }
    return pupil;
  }

  const PsfSpec& spec_;
  double wavelength_, index_, sample_, depth_, aperture_;
};

/// The convolution of f with a disk, out to `reach` and up to a factor. By the divergence theorem it is the
/// flux through the disk's edge of the radial field whose divergence is f.
RadialProfile convolve_with_pinhole(const RadialProfile& f, double radius, double reach) {
  RadialProfile field{f.step, {0, f(0) / 2}};  // (the integral of f t dt from 0 to r) / r^2
  double enclosed = 0;
  for (Index i = 2; i < std::ssize(f.values); ++i) {
    const double r = f.radius(i), middle = r - f.step / 2, before = r - f.step;
    enclosed += f.step / 6 * (before * f(before) + 4 * middle * f(middle) + r * f(r));
    field.values.push_back(enclosed / (r * r));
  }
  field.values[0] = field.values[2];

  RadialProfile result{f.step, std::vector<double>(RadialProfile::length(reach, f.step))};
  const Index angles = 8 + static_cast<Index>(radius / f.step);
  for (Index j = 0; j < angles; ++j) {
    const double cosine = std::cos((j + 0.5) * pi / angles), sine = std::sin((j + 0.5) * pi / angles);
    for (Index i = 0; i < std::ssize(result.values); ++i) {
      const double r = f.radius(i), along = radius + r * cosine, across = r * sine;
      result.values[i] += along * field(std::sqrt(along * along + across * across));
    }
  }
  return result;
}

Extent choose_extent(const PsfSpec& spec, const Objective& objective, const std::vector<double>& spacing,
                     const Shape& image) {
  const double pixel = std::min(spacing.back(), spacing[spacing.size() - 2]);
  const bool confocal = spec.model() == PsfModel::confocal;
  const double in_focus = (confocal ? 4 : 8) * objective.resolution();
  if (spacing.size() == 2 || image.depth() == 1) return spec.extent(in_focus / pixel);

  // Out-of-focus light reaches every plane, and is not removed if the PSF is too short axially.
  if (!confocal && image != kAnyVolume && !spec.find("planes")) {
    constexpr Index kMaxRadius = 64;
    const double planes = std::min(image.depth(), kMaxDefocusPlanes) - 1;
    const double cone = spacing[0] * planes * std::min(objective.cone_slope(), 1.0);
    const double max_radius = std::min(std::max(image.height(), image.width()), kMaxRadius);
    return spec.extent(std::max(std::min((in_focus + cone) / pixel, max_radius), in_focus / pixel), planes);
  }

  const double planes = std::min(3 * objective.depth_of_field() / spacing[0], image.depth() - 1.0);
  const double defocus = spacing[0] * (spec.find("planes") ? (spec["planes"] - 1) / 2 : planes);
  // The steepest rays spread too thin to matter, and a pinhole stops most of the cone.
  const double cone = defocus * std::min(objective.cone_slope(), confocal ? 0.25 : 1.0);
  return spec.extent((in_focus + cone) / pixel, planes);
}

}  // namespace

void check_microscope(const PsfSpec& spec) {
  if (spec.find("index") && spec.find("na") >= spec["index"])
    spec.refuse("na must be less than index, that of the immersion medium");
  spec.extent(0);
}

Kernel render_microscope(const PsfSpec& spec, const std::vector<double>& spacing, const Shape& image) {
  check_microscope(spec);
  if (spacing.size() < 2 || spacing.size() > 3 ||
      !std::ranges::all_of(spacing, [](double d) { return d > 0 && std::isfinite(d); }))
    spec.refuse("it needs the voxel size in micrometres; give `spacing` Z,Y,X, or Y,X for one plane");
  if (spacing.size() == 2 && spec.find("planes") > 1.0)
    spec.refuse("planes needs their distance; give `spacing` Z,Y,X");

  const bool confocal = spec.model() == PsfModel::confocal;
  const Objective emission(spec, "wavelength"), excitation(spec, confocal ? "excitation" : "wavelength");
  const Shape shape{1, choose_extent(spec, emission, spacing, image)};
  const Index centre = shape.width() / 2, middle_plane = shape.depth() / 2;
  const double dy = spacing[spacing.size() - 2], dx = spacing.back(), reach = centre * std::hypot(dy, dx);
  const double airy_unit = 1.22 * spec["wavelength"] / 1000 / spec["na"];
  const double pinhole = confocal ? spec.find("pinhole").value_or(1) * airy_unit / 2 : 0;

  const Objective& finer = emission.resolution() < excitation.resolution() ? emission : excitation;
  const double step = finer.resolution() / 16, focus = emission.focus();
  const double rays = finer.ray_count(reach + pinhole + focus + middle_plane * spacing[0]);
  // In multiplications, of which a Bessel function costs about 40. The limit is some ten seconds.
  const double work =
      ((reach + pinhole) / step + 100) * (rays * (shape.depth() + 40) + 10 * shape.depth() * pinhole / step);
  if (!(work < 1e10)) spec.refuse("it spans too many wavelengths to compute; is `spacing` in micrometres?");

  std::vector<double> defocus(shape.depth());
  for (Index z = 0; z < shape.depth(); ++z) defocus[z] = focus + (z - middle_plane) * spacing[0];
  std::vector<RadialProfile> emitted = emission.intensity(defocus, reach + pinhole + 4 * step, step), excited;
  if (confocal) excited = excitation.intensity(defocus, reach, step);
  if (pinhole > step / 2)  // a smaller one acts as a point
    for (RadialProfile& plane : emitted) {
      spec.poll();
      plane = convolve_with_pinhole(plane, pinhole, reach);
    }

  Kernel kernel{shape, std::vector<double>(shape.samples())};
  for_each_position(shape.size, [&](const Extent& at) {
    const double y = (at[kY] - centre) * dy, x = (at[kX] - centre) * dx, r = std::sqrt(y * y + x * x);
    kernel.taps[shape.offset(0, at)] =
        std::max(emitted[at[kZ]](r), 0.0) * (confocal ? std::max(excited[at[kZ]](r), 0.0) : 1);
  });
  return kernel;
}

}  // namespace proxlens
