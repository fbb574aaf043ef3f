#include "psf/models.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace proxlens {
namespace {

using std::numbers::pi;

double square(double x) { return x * x; }

/// The area of a disk about the origin that lies between the origin and the corner (y, x), signed as y x is.
double disk_area_to(double radius, double y, double x) {
  const double height = std::min(std::abs(y), radius), width = std::min(std::abs(x), radius);
  const auto arc = [&](double at) { return std::sqrt((radius - at) * (radius + at)); };
  const auto under_arc = [&](double to) {
    return (to * arc(to) + square(radius) * std::atan2(to, arc(to))) / 2;
  };
  const double level = std::min(width, arc(height));
  return std::copysign(height * level + (under_arc(width) - under_arc(level)), y * x);
}

double disk_coverage(double radius, double y, double x) {
  if (square(y + 0.5) + square(x + 0.5) <= square(radius)) return 1;
  if (square(std::max(y - 0.5, 0.0)) + square(std::max(x - 0.5, 0.0)) >= square(radius)) return 0;
  const auto strip = [&](double to) {
    return disk_area_to(radius, to, x + 0.5) - disk_area_to(radius, to, x - 0.5);
  };
  return std::max(strip(y + 0.5) - strip(y - 0.5), 0.0);
}

/// Linear motion blur: a rectangle about the origin, one pixel wide.
class MotionLine {
 public:
  explicit MotionLine(const PsfSpec& spec) : half_{spec["length"] / 2, 0.5} {
    const double angle = std::fmod(spec.find("angle").value_or(0), 180) * pi / 180;
    cos_ = std::cos(angle);
    sin_ = std::sin(angle);
  }

  /// The distance to the centre of the farthest pixel that the line covers by more than rounding.
  double reach() const {
    const double c = std::abs(cos_), s = std::abs(sin_);
    return std::max(half_[0] * c + half_[1] * s, half_[0] * s + half_[1] * c) - 0.5 - kRounding;
  }

  /// The line's overlap with a pixel, by Sutherland-Hodgman clipping.
  double coverage(double y, double x) const {
    const Point middle = rotated(y, x);
    if (std::abs(middle[0]) > half_[0] + 1 || std::abs(middle[1]) > half_[1] + 1) return 0;
    Polygon polygon{rotated(y - 0.5, x - 0.5), rotated(y - 0.5, x + 0.5), rotated(y + 0.5, x + 0.5),
                    rotated(y + 0.5, x - 0.5)};
    for (const int axis : {0, 1})
      for (const double side : {-1.0, 1.0}) polygon = clipped(polygon, axis, side);
    double twice_area = 0;
    for (std::size_t i = 0; i < polygon.size(); ++i) {
      const Point &a = polygon[i], &b = polygon[(i + 1) % polygon.size()];
      twice_area += (b[0] - a[0]) * (b[1] + a[1]);
    }
    return std::abs(twice_area) > kRounding ? std::abs(twice_area) / 2 : 0;
  }

 private:
  static constexpr double kRounding = 1e-10;
  using Point = std::array<double, 2>;  // along the line, and across it
  using Polygon = std::vector<Point>;

  /// Rows run down the screen, so a counter-clockwise angle leads to lesser y.
  Point rotated(double y, double x) const { return {x * cos_ - y * sin_, x * sin_ + y * cos_}; }

  Polygon clipped(const Polygon& polygon, int axis, double side) const {
    Polygon inside;
    for (std::size_t i = 0; i < polygon.size(); ++i) {
      const Point &a = polygon[i], &b = polygon[(i + 1) % polygon.size()];
      const double a_out = side * a[axis] - half_[axis], b_out = side * b[axis] - half_[axis];
      if (a_out <= 0) inside.push_back(a);
      if ((a_out <= 0) == (b_out <= 0)) continue;
      const double t = a_out / (a_out - b_out);
      inside.push_back({std::lerp(a[0], b[0], t), std::lerp(a[1], b[1], t)});
    }
    return inside;
  }

  Point half_;
  double cos_ = 1;
  double sin_ = 0;
};

/// (1 + steepness (r / fwhm)^2)^-beta
struct Moffat {
  explicit Moffat(const PsfSpec& spec)
      : fwhm(spec["fwhm"]), beta(spec.find("beta").value_or(2.5)), steepness(4 * (std::exp2(1 / beta) - 1)) {}

  double operator()(double r) const { return std::pow(1 + steepness * square(r / fwhm), -beta); }

  /// The radius of 99% encircled energy, capped for very heavy wings.
  double reach() const {
    constexpr double kMaxWidths = 8;
    if (beta <= 1) return kMaxWidths * fwhm;
    return fwhm * std::min(std::sqrt((std::pow(0.01, 1 / (1 - beta)) - 1) / steepness), kMaxWidths);
  }

  double fwhm, beta, steepness;
};

double jinc(double v) { return v < 1e-8 ? 1 : 2 * j1(v) / v; }

/// Fills a square kernel by symmetry from `value(y, x)` at 0 <= y <= x, counted from the centre.
void fill_symmetric(Kernel& kernel, const auto& value) {
  const Index size = kernel.shape.width(), centre = size / 2;
  for (Index y = 0; y < size; ++y) {
    for (Index x = 0; x < size; ++x) {
      const Index row = std::min(y, 2 * centre - y), column = std::min(x, 2 * centre - x);
      const Index here = y * size + x, first = std::min(row, column) * size + std::max(row, column);
      kernel.taps[here] = here == first ? value(centre - x, centre - y) : kernel.taps[first];
    }
  }
}

void fill_radial(Kernel& kernel, const auto& profile) {
  fill_symmetric(kernel, [&](Index y, Index x) { return profile(std::sqrt(y * y + x * x)); });
}

void render_gaussian(const PsfSpec& spec, Kernel& kernel) {
  std::array<std::vector<double>, 3> factors;
  for (const int axis : {kZ, kY, kX}) {
    const double sigma = axis == kZ ? spec.find("z").value_or(1) : spec["sigma"];
    const Index size = kernel.shape.size[axis], centre = size / 2;
    for (Index i = 0; i < size; ++i) factors[axis].push_back(std::exp(-square((i - centre) / sigma) / 2));
  }
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    kernel.taps[kernel.shape.offset(0, at)] =
        factors[kZ][at[kZ]] * (factors[kY][at[kY]] * factors[kX][at[kX]]);
  });
}

void render_motion(const PsfSpec& spec, Kernel& kernel) {
  const MotionLine line(spec);
  const Index centre = kernel.shape.width() / 2;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    kernel.taps[kernel.shape.offset(0, at)] = line.coverage(at[kY] - centre, at[kX] - centre);
  });
  // A line too short to have an area is the identity.
  double& middle = kernel.taps[kernel.shape.offset(0, {0, centre, centre})];
  if (middle == 0) middle = 1;
}

}  // namespace

Extent model_extent(const PsfSpec& spec) {
  switch (spec.model()) {
    case PsfModel::disk: return spec.extent(spec["radius"] - 0.5);
    case PsfModel::motion: return spec.extent(std::max(MotionLine(spec).reach(), 0.0));
    case PsfModel::moffat: return spec.extent(Moffat(spec).reach());
    case PsfModel::airy: return spec.extent(8 * spec["width"]);  // 97% encircled energy, if unobstructed
    default:
      if (spec.find("planes") && !spec.find("z")) spec.refuse("planes needs z=SIGMA, the width along z");
      return spec.extent(4 * spec["sigma"], 4 * spec.find("z").value_or(0));
  }
}

Kernel render_model(const PsfSpec& spec) {
  const Shape shape{1, model_extent(spec)};
  Kernel kernel{shape, std::vector<double>(shape.samples())};
  switch (spec.model()) {
    case PsfModel::disk:
      fill_symmetric(kernel,
                     [radius = spec["radius"]](Index y, Index x) { return disk_coverage(radius, y, x); });
      break;
    case PsfModel::motion: render_motion(spec, kernel); break;
    case PsfModel::moffat: fill_radial(kernel, Moffat(spec)); break;
    case PsfModel::airy:
      fill_radial(kernel, [width = spec["width"], e = spec.find("obstruction").value_or(0)](double r) {
        const double v = pi * r / width;
        return square(jinc(v) - e * e * jinc(e * v));
      });
      break;
    default: render_gaussian(spec, kernel);
  }
  return kernel;
}

}  // namespace proxlens
