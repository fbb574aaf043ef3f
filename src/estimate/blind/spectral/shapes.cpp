/// Disks, streaks and bells.

#include <fmt/core.h>

#include <cmath>
#include <map>
#include <numbers>

#include "core/search.hpp"
#include "estimate/blind/spectral/ripples.hpp"
#include "estimate/blind/spectral/seeds.hpp"
#include "estimate/blind/support.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

using std::numbers::pi;

Raster drawn(const std::string& model) { return to_raster(make_kernel(model, {}, {})); }

Raster disk(double radius) { return drawn(fmt::format("disk:{}", radius)); }

/// Spherical aberration makes a lens's disk brighter at its rim or in its middle: by 1 + rim (2 r^2 / R^2 -
/// 1).
Raster bokeh(double radius, double rim) {
  Raster taps = disk(radius);
  const Extent centre = taps.centre();
  for_each_position(taps.shape.size, [&](const Extent& at) {
    const double out = std::min(std::hypot(at[kY] - centre[kY], at[kX] - centre[kX]) / radius, 1.0);
    taps[at] *= static_cast<float>(1 + rim * (2 * out * out - 1));
  });
  divide_by_sum(taps);
  return taps;
}

/// The even disk, unless one with a rim fits clearly better. A small one has too few rings to tell.
Seed with_best_rim(std::span<const Ripples> spectra, double even_radius, double widest) {
  constexpr double kLeastRadius = 4, kMostRim = 0.9, kLeastGain = 1.03;
  Seed even{disk(even_radius), 2 * even_radius};
  if (even_radius < kLeastRadius) return even;
  // Light that moves outwards draws the rings inwards, as a wider disk would.
  const auto radius_for = [&](double rim) { return std::min(even_radius * (1 - 0.06 * rim), widest); };
  const double rim =
      minimise([&](double tried) { return misfit_of(spectra, bokeh(radius_for(tried), tried)); }, -kMostRim,
               kMostRim, 0.2);
  const auto cost = [&](double radius) { return misfit_of(spectra, bokeh(radius, rim)); };
  const double radius =
      minimise(cost, 0.94 * radius_for(rim), std::min(1.06 * radius_for(rim), widest), 0.08);
  return kLeastGain * cost(radius) < misfit_of(spectra, even.kernel) ? Seed{bokeh(radius, rim), 2 * radius}
                                                                     : even;
}

struct Streak {
  double length = 0, degrees = 0;

  Raster draw() const { return drawn(fmt::format("motion:{},angle={}", length, degrees)); }
};

/// The few radii, in pixels, whose rings are most like the unexplained ripples: jinc(2 pi f r)^2 waves as
/// -sin(4 pi f r).
std::vector<double> likeliest_radii(const Ripples& spectrum, double least, double most) {
  constexpr std::size_t kFew = 3;
  constexpr double kStep = 1.02;
  const Ripples::Band band = spectrum.band(Ripples::kTop);
  std::vector<double> strengths;
  for (int step = 0; least * std::pow(kStep, step) <= most; ++step) {
    const Ripples::Plane phase =
        static_cast<float>(4 * pi * least * std::pow(kStep, step) / spectrum.scale()) * band.radius;
    strengths.push_back(-(spectrum.unexplained() * phase.sin()).sum());
  }
  std::multimap<double, double, std::greater<>> peaks;
  for (std::size_t i = 1; i + 1 < strengths.size(); ++i)
    if (strengths[i] > std::max(strengths[i - 1], strengths[i + 1]))
      peaks.emplace(strengths[i], least * std::pow(kStep, i));
  std::vector<double> radii;
  for (const auto& [strength, radius] : peaks)
    if (radii.size() < kFew) radii.push_back(radius);
  return radii;
}

/// A streak's ripples are -cos(2 pi f . length), so it is the deepest pit of the cepstrum.
Streak likeliest_streak(const Ripples& spectrum, double most) {
  constexpr double kLeast = 4;
  constexpr Index kTop = Ripples::kTop, kLags = 4 * Ripples::kLongest + 1;
  const Eigen::ArrayXf lags = Eigen::ArrayXf::LinSpaced(kLags, -Ripples::kLongest, Ripples::kLongest);
  constexpr float kBin = 1.0F / Ripples::kWindow;
  const Eigen::MatrixXcf down = waves(lags, -kTop * kBin, kBin, 2 * kTop + 1).transpose();
  const Eigen::MatrixXcf ripples = spectrum.unexplained().cast<std::complex<float>>();
  const Eigen::MatrixXcf rows = ripples * waves(lags, 0, kBin, kTop + 1);
  const Eigen::MatrixXf cepstrum = (down * rows).real();
  Streak best{.length = std::min(kLeast, most)};
  float deepest = 0;
  for_each_position({1, kLags, kLags}, [&](const Extent& at) {
    const double y = lags[at[kY]], x = lags[at[kX]], length = std::hypot(y, x);
    if (length < kLeast || length * spectrum.scale() > most || cepstrum(at[kY], at[kX]) >= deepest) return;
    deepest = cepstrum(at[kY], at[kX]);
    best = {length * spectrum.scale(), std::atan2(-y, x) * 180 / pi};
  });
  return best;
}

}  // namespace

double misfit_of(std::span<const Ripples> spectra, const Raster& kernel) {
  double sum = 0;
  for (const Ripples& spectrum : spectra) sum += spectrum.misfit(spectrum.transfer(kernel));
  return sum;
}

Seed fit_disk(std::span<const Ripples> spectra, Index most) {
  const double widest = most / 2.0;
  // Small disks have too few rings to tell by, and are tried one by one.
  std::vector<double> radii{1.5, 1.9, 2.4, 2.9, 3.4, 3.9, 4.4, 5, 5.6, 6.2, 6.9};
  for (const Ripples& spectrum : spectra)
    std::ranges::copy(
        likeliest_radii(spectrum, 6 * spectrum.scale(), spectrum.scale() * Ripples::kLongest / 2),
        std::back_inserter(radii));
  std::erase_if(radii, [&](double radius) { return radius > widest; });
  const auto cost = [&](double radius) { return misfit_of(spectra, disk(radius)); };
  const double first = least_by(radii, cost), reach = 0.25 + 0.03 * first;
  const double radius = minimise(cost, first - reach, std::min(first + reach, widest), reach / 8);
  return with_best_rim(spectra, radius, widest);
}

Seed fit_streak(std::span<const Ripples> spectra, Index most) {
  const double longest = most - 1.0;
  std::vector<Streak> streaks;
  for (const Ripples& spectrum : spectra) streaks.push_back(likeliest_streak(spectrum, longest));
  const auto cost = [&](const Streak& streak) { return misfit_of(spectra, streak.draw()); };
  Streak best = least_by(streaks, cost);
  const double reach = 0.7 + 0.02 * best.length, turn = reach / best.length * 180 / pi;
  best.degrees = minimise(
      [&](double degrees) {
        return cost({best.length, degrees});
      },
      best.degrees - turn, best.degrees + turn, turn / 6);
  best.length = minimise(
      [&](double length) {
        return cost({length, best.degrees});
      },
      best.length - reach, std::min(best.length + reach, longest), reach / 6);
  return {best.draw(), best.length};
}

Seed fit_softness(std::span<const Ripples> spectra, Index most) {
  constexpr double kNarrowest = 0.8, kWidest = 6, kFwhm = 2.355;
  const auto bell = [&](double sigma) {
    const Index reach = std::min(static_cast<Index>(std::ceil(3.5 * sigma)), (most - 1) / 2);
    return drawn(fmt::format("gaussian:{},size={}", sigma, 2 * reach + 1));
  };
  const auto cost = [&](double octaves) { return misfit_of(spectra, bell(std::exp2(octaves))); };
  const double sigma = std::exp2(minimise(cost, std::log2(kNarrowest), std::log2(kWidest), 0.08));
  return {bell(sigma), kFwhm * sigma};
}

}  // namespace proxlens
