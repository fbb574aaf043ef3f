#include "estimate/blind/spectral/ripples.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"
#include "estimate/spectrum.hpp"

namespace proxlens {
namespace {

using Plane = Ripples::Plane;
constexpr Index kWindow = Ripples::kWindow, kTop = Ripples::kTop;
constexpr float kUsualSlope = -0.4F;

/// On the windows' grid. Each window counts for more if it has more contrast, but not in proportion, or a few
/// strong edges would decide it all.
std::vector<double> gradient_power(const Raster& view) {
  constexpr double kEvening = 0.7, kLeastEnergy = 0.1;
  const Index height = view.shape.height(), width = view.shape.width();
  const Extent size{1, kWindow, kWindow};
  const auto gradient = [&](Index y, Index x, int axis) {
    const bool inside = y >= 0 && x >= 0 && y + 1 < height && x + 1 < width;
    return inside ? double{view.row(y + (axis == kY))[x + (axis == kX)] - view.row(y)[x]} : 0;
  };
  double mean_energy = 1e-12;
  for_each_position(view.shape.size, [&](const Extent& at) {
    for (const int axis : {kY, kX}) {
      const double slope = gradient(at[kY], at[kX], axis);
      mean_energy += slope * slope / view.shape.pixels();
    }
  });

  const auto count = [](Index n) { return 1 + ceil_div(std::max<Index>(n - kWindow, 0), kWindow / 2); };
  const auto start = [&](Index i, Index n) {
    return count(n) == 1 ? (n - kWindow) / 2 : i * (n - kWindow) / (count(n) - 1);
  };
  Periodogram periodogram(size, /*steepness=*/1.2);
  std::array<std::vector<double>, 2> crops;
  for_each_position({1, count(height), count(width)}, [&](const Extent& which) {
    const Index top = start(which[kY], height), left = start(which[kX], width);
    double energy = 0;
    for (const int axis : {kY, kX}) {
      std::vector<double>& crop = crops[axis - kY];
      crop.clear();
      for_each_position(
          size, [&](const Extent& at) { crop.push_back(gradient(top + at[kY], left + at[kX], axis)); });
      energy += std::inner_product(crop.begin(), crop.end(), crop.begin(), 0.0) / crop.size();
    }
    const double factor =
        std::pow(energy / mean_energy + kLeastEnergy, -kEvening / 2) / std::sqrt(mean_energy);
    for (std::vector<double>& crop : crops) {
      for (double& value : crop) value *= factor;
      periodogram.add(crop);
    }
  });
  return periodogram.finish();
}

/// Of the gradient, in the band where a blurred scene has least left.
double noise_floor(const std::vector<double>& power, const std::vector<double>& rough) {
  std::vector<double> levels;
  for_each_position({1, kWindow, kWindow}, [&](const Extent& k) {
    const double radius = std::hypot(std::min(k[kY], kWindow - k[kY]), std::min(k[kX], kWindow - k[kX]));
    const Index i = k[kY] * kWindow + k[kX];
    if (radius > 0.25 * kWindow && radius < 0.4 * kWindow) levels.push_back(power[i] / rough[i]);
  });
  return 0.8 * quantile(levels, 0.05) + 1e-9;
}

void normalise_weights(Ripples::Band& band) {
  band.weight *= (band.radius <= static_cast<float>(band.top) / kWindow).cast<float>();
  band.weight /= band.weight.sum();
}

/// From `fine` frequencies, `oversampling` to a bin and with a bin to spare at each end, to the bins.
Eigen::MatrixXf leakage(Index bins, Index fine, Index oversampling) {
  constexpr float kWidth = 0.45F;  // of the windows' own spectrum, in bins
  Eigen::MatrixXf matrix = Eigen::MatrixXf::Zero(bins, fine);
  for (Index bin = 0; bin < bins; ++bin) {
    const Eigen::ArrayXf distance = Eigen::ArrayXf::LinSpaced(2 * oversampling + 1, -1, 1) / kWidth;
    const Eigen::ArrayXf bell = (-distance.square() / 2).exp();
    matrix.row(bin).segment(bin * oversampling, bell.size()) = bell / bell.sum();
  }
  return matrix;
}

}  // namespace

Eigen::MatrixXcf waves(const Eigen::ArrayXf& places, float first, float step, Index count) {
  const auto turn = [&](float frequency) {
    const Eigen::ArrayXf angle = -2 * std::numbers::pi_v<float> * frequency * places;
    Eigen::ArrayXcf wave(places.size());
    wave.real() = angle.cos();
    wave.imag() = angle.sin();
    return wave;
  };
  const Eigen::ArrayXcf next = turn(step);
  Eigen::ArrayXXcf all(places.size(), count);
  all.col(0) = turn(first);
  for (Index k = 1; k < count; ++k) all.col(k) = all.col(k - 1) * next;
  return all.transpose();
}

Plane Ripples::Band::scene(const Terms& terms) const {
  const Eigen::ArrayXf logs = basis * terms;
  return logs.exp().reshaped(weight.rows(), weight.cols());
}

Ripples::Terms Ripples::Band::usual_terms(const Plane& transfer) const {
  Terms terms = kUsualSlope * Terms::Unit(1);
  terms[0] = std::log((weight * log_power.exp()).sum() / (weight * transfer * scene(terms)).sum());
  return terms;
}

Ripples::Terms Ripples::prices() { return {0, 2e-3F, 2e-2F, 4e-3F, 4e-3F, 4e-3F, 4e-3F, 2e-4F, 2e-4F}; }

Ripples::Terms Ripples::oddness(const Terms& terms) { return terms - kUsualSlope * Terms::Unit(1); }

Ripples::Ripples(const Raster& view, double scale) : scale_(scale), all_{.top = kTop} {
  const std::vector<double> power = gradient_power(view), rough = roughness({1, kWindow, kWindow}, {0, 1, 1});
  const double floor = noise_floor(power, rough);
  for (Plane* plane : {&all_.log_power, &all_.noise, &all_.weight, &all_.radius})
    plane->resize(2 * kTop + 1, kTop + 1);
  all_.basis.resize(all_.weight.size(), kTerms);
  for_each_position({1, 2 * kTop + 1, kTop + 1}, [&](const Extent& at) {
    const Index row = at[kY], y = row - kTop, x = at[kX];
    const Index own = wrap(y, kWindow) * kWindow + x,
                opposite = wrap(-y, kWindow) * kWindow + wrap(-x, kWindow);
    const double bins = std::hypot(y, x), radius = bins / kWindow, angle = std::atan2(y, x);
    all_.log_power(row, x) = static_cast<float>(std::log((power[own] + power[opposite]) / 2 + 1e-9));
    all_.noise(row, x) = static_cast<float>(floor * rough[own]);
    all_.radius(row, x) = static_cast<float>(radius);
    all_.weight(row, x) = bins > 1.5 ? static_cast<float>(1 / (radius + 0.02)) : 0;
    // A power law, bent a little; more edges in some directions; and those of things that stand upright.
    const double octave = std::log((bins + 1) / (0.1 * kWindow));
    const Eigen::Vector<double, kTerms> terms{1,
                                              octave,
                                              octave * octave,
                                              std::cos(2 * angle),
                                              std::sin(2 * angle),
                                              std::cos(4 * angle),
                                              std::sin(4 * angle),
                                              std::exp(-y * y / 3.0),
                                              std::exp(-x * x / 3.0)};
    all_.basis.row(x * (2 * kTop + 1) + row) = terms.cast<float>();
  });
  normalise_weights(all_);
  misfit_with_no_blur_ = fit(Plane::Ones(2 * kTop + 1, kTop + 1), unexplained_);
  unexplained_ *= all_.weight;
}

Ripples::Band Ripples::band(Index top) const {
  const Index rows = 2 * top + 1;
  const auto part = [&](const Plane& plane) { return Plane(plane.block(kTop - top, 0, rows, top + 1)); };
  Band band{top, part(all_.log_power), part(all_.noise), part(all_.weight), part(all_.radius)};
  band.basis.resize(band.weight.size(), kTerms);
  for (Index x = 0; x <= top; ++x)
    band.basis.middleRows(x * rows, rows) = all_.basis.middleRows(x * (2 * kTop + 1) + kTop - top, rows);
  normalise_weights(band);
  return band;
}

Plane Ripples::transfer(const Raster& kernel) const {
  const Index height = kernel.shape.height(), width = kernel.shape.width();
  const auto oversampling = [&](Index n) { return 2 + static_cast<Index>(n / scale_ / (0.6 * kWindow)); };
  const auto along = [&](Index n, Index first, Index bins) {
    const auto bin = static_cast<float>(1 / (kWindow * scale_));
    return waves(Eigen::ArrayXf::LinSpaced(n, 0, n - 1), (first - 1) * bin, bin / oversampling(n),
                 (bins + 1) * oversampling(n) + 1);
  };
  const Eigen::MatrixXcf down = along(height, -kTop, 2 * kTop + 1), across = along(width, 0, kTop + 1);
  const Eigen::MatrixXcf taps =
      Eigen::Map<const Eigen::MatrixXf>(kernel.values.data(), width, height).cast<std::complex<float>>();
  const Eigen::MatrixXcf rows = (across * taps).transpose();
  const Eigen::MatrixXf fine = (down * rows).cwiseAbs2();
  const Eigen::MatrixXf columns = leakage(2 * kTop + 1, fine.rows(), oversampling(height)) * fine;
  const Eigen::MatrixXf across_bins = leakage(kTop + 1, fine.cols(), oversampling(width)).transpose();
  return columns * across_bins;
}

double Ripples::misfit(const Plane& transfer) const {
  Plane errors;
  return fit(transfer, errors);
}

// Gauss and Newton's method, for the scene's terms and a factor on the noise.
double Ripples::fit(const Plane& transfer, Plane& errors) const {
  constexpr int kSteps = 4;
  constexpr float kPriceOfNoise = 2e-3F;
  using Unknowns = Eigen::Vector<float, kTerms + 1>;
  Unknowns at, price;
  at << all_.usual_terms(transfer), 0;
  price << prices(), kPriceOfNoise;
  const Eigen::ArrayXf root = all_.weight.sqrt().reshaped();
  Eigen::MatrixXf slopes(root.size(), kTerms + 1);
  for (int step = 0;; ++step) {
    const Plane scene = all_.scene(at.head<kTerms>()) * transfer,
                model = scene + std::exp(at[kTerms]) * all_.noise + 1e-9F;
    errors = all_.log_power - model.log();
    Unknowns odd;
    odd << oddness(at.head<kTerms>()), at[kTerms];
    if (step == kSteps) return (all_.weight * errors.square()).sum() + price.dot(odd.cwiseAbs2());
    const Eigen::ArrayXf share = root * (scene / model).reshaped();
    slopes << all_.basis.array().colwise() * share, root - share;
    Eigen::MatrixXf hessian = slopes.transpose().lazyProduct(slopes);
    hessian.diagonal() += price + Unknowns::Constant(1e-5F);
    const Eigen::VectorXf weighted = root * errors.reshaped();
    const Eigen::VectorXf pull = slopes.transpose() * weighted - price.cwiseProduct(odd);
    at += hessian.ldlt().solve(pull).cwiseMin(2).cwiseMax(-2);
  }
}

}  // namespace proxlens
