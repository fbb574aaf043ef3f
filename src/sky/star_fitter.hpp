#pragma once

#include <array>
#include <optional>

#include "proxlens/report.hpp"
#include "sky/exposure.hpp"

namespace proxlens::sky {

/// A star in window coordinates, with its flux in the exposure's unit.
struct PointSource {
  Star star;
  /// Zero for an unsaturated star.
  double saturated_radius = 0;
  /// The fitted sky's level under it.
  double sky = 0;
};

/// In FWHMs. A closer pair is told from one source only in a crowd, where nothing is extended.
constexpr double kMinSeparation = 0.7;

inline Extent nearest_pixel(const Star& star) { return {0, std::lround(star.y), std::lround(star.x)}; }

/// PSF photometry: fits flux, position and a sky plane, after subtracting neighbours and smooth component.
class StarFitter {
 public:
  /// The amplitude of an extra model term relative to the fitted flux, with its standard error.
  struct Excess {
    double fraction = 0, error = 0;
  };

  /// `smooth` may be null. The arguments must outlive the fitter.
  StarFitter(const Exposure& exposure, const Optics& optics, const Raster& neighbours,
             const Raster* smooth = nullptr)
      : exposure_(exposure), optics_(optics), neighbours_(neighbours), smooth_(smooth) {}

  /// How far from an unsaturated source's place a fit may read, or may move it.
  Index reach() const;

  /// Fits one star. Empty if the flux is not positive or the centroid drifts away.
  std::optional<PointSource> fit_single(const PointSource& start) const;
  /// Forced photometry: the position stays, and the flux may be negative.
  std::optional<PointSource> fit_flux(const PointSource& start) const;
  /// The source's second moment in excess of the PSF's, as a fraction of the PSF's.
  std::optional<Excess> broadening(const PointSource& point) const;
  /// Splits a broadened source into two stars if there is a significant gap, which a galaxy lacks.
  std::optional<std::array<PointSource, 2>> deblend(const PointSource& broadened, double confusion) const;
  /// The lit pixels of a source that lacks the light which a star would have round them; or none.
  std::vector<Extent> defects(const PointSource& point) const;

 private:
  enum class Terms { flux, position, excess };
  struct Aperture;

  Aperture aperture(const Extent& centre, double radius) const;
  template <std::size_t N>
  std::optional<Excess> fit(std::array<PointSource, N>& points, Terms terms, int max_iterations) const;
  std::array<PointSource, 2> split_along_major_axis(const PointSource& broadened) const;
  std::optional<Extent> lone_pixel(const PointSource& point) const;
  float residual(const Extent& at) const;

  const Exposure& exposure_;
  const Optics& optics_;
  const Raster& neighbours_;
  const Raster* smooth_;
};

}  // namespace proxlens::sky
