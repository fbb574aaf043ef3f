#pragma once

#include <array>
#include <optional>

#include "proxlens/report.hpp"
#include "sky/exposure.hpp"

namespace proxlens::sky {

/// Its place is in the window, and its flux in the exposure's unit.
struct Point {
  Star star;
  /// The radius of its saturated core, if it has one.
  double hollow = 0;
};

/// In FWHMs. Two points that are closer could share their light in any way.
constexpr double kLeastApart = 0.7;

inline Extent nearest(const Star& star) { return {0, std::lround(star.y), std::lround(star.x)}; }

/// A star of unit flux, in a square round `centre`.
class Stamp {
 public:
  Stamp() = default;
  Stamp(const Raster& psf, double y, double x, const Extent& centre, Index reach);

  float operator[](const Extent& at) const { return *tap(at); }
  /// Not at the square's edge.
  float laplacian(const Extent& at) const;

 private:
  const float* tap(const Extent& at) const { return light_.row(at[kY] - corner_[kY]) + at[kX] - corner_[kX]; }

  Raster light_;
  Extent corner_{};
};

/// Fits points, on a plane, to what the light of the other stars and of the smooth part leaves of an
/// exposure.
class StarFitter {
 public:
  /// Light that the points do not account for.
  struct Excess {
    double share = 0, error = 0;
  };

  /// `smooth` may be null. The arguments must outlive it.
  StarFitter(const Exposure& exposure, const Optics& optics, const Raster& others,
             const Raster* smooth = nullptr)
      : exposure_(exposure), optics_(optics), others_(others), smooth_(smooth) {}

  /// Empty if it is lost.
  std::optional<Point> fitted(const Point& start) const;
  /// How much wider than the PSF its light is spread, as a share of the PSF's variance.
  std::optional<Excess> swelling(const Point& point) const;
  /// The two stars that a swollen point is, if there is surely a gap between them. A long galaxy has none.
  std::optional<std::array<Point, 2>> as_pair(const Point& swollen, double clutter) const;

 private:
  template <std::size_t N>
  std::optional<Excess> fit(std::array<Point, N>& points, bool with_excess, int most_steps) const;
  std::array<Point, 2> along_its_length(const Point& swollen) const;
  double rest(const Extent& at) const;

  const Exposure& exposure_;
  const Optics& optics_;
  const Raster& others_;
  const Raster* smooth_;
};

}  // namespace proxlens::sky
