/// Each estimator, on data drawn from its own model.

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <random>

#include "estimate/noise.hpp"
#include "estimate/risk.hpp"
#include "estimate/spectrum.hpp"
#include "estimate/weight.hpp"
#include "proxlens/proxlens.hpp"
#include "psf/psf.hpp"
#include "restore/planning.hpp"

namespace proxlens {
namespace {

constexpr Shape kPicture{1, {1, 256, 256}};

std::vector<double> white_noise(double sigma, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal(0, sigma);
  std::vector<double> noise(kPicture.pixels());
  for (double& value : noise) value = normal(random);
  return noise;
}

/// Its power is amplitude^2 |H|^2 / D^slope + noise^2.
Image power_law_scene(double amplitude, double slope, const Kernel& kernel, double noise) {
  const std::vector<double> seed = white_noise(amplitude, 1), added = white_noise(noise, 2);
  const std::vector<double> rough = roughness(kPicture.size, {1, 1, 1}),
                            transfer = transfer_power(kernel, kPicture.size);
  Spectrum spectrum(seed.begin(), seed.end());
  dft(spectrum, kPicture.size);
  for (std::size_t i = 1; i < spectrum.size(); ++i)
    spectrum[i] *= std::sqrt(transfer[i] / std::pow(rough[i], slope));
  inverse_dft(spectrum, kPicture.size);
  Image image({kPicture.height(), kPicture.width()});
  for (std::size_t i = 0; i < spectrum.size(); ++i) image.samples()[i] = spectrum[i].real() + added[i];
  return image;
}

Survey survey_of(const Image& image, const Kernel& kernel = {}) {
  Context context;
  ViewSource source(image.view());
  return survey(context, ImageReader({.image = source}), kernel.shape.size);
}

TEST(Periodogram, OfWhiteNoiseIsItsVariance) {
  for (const unsigned crops : {1, 2, 3}) {
    Periodogram periodogram(kPicture.size);
    for (unsigned i = 0; i < crops; ++i) periodogram.add(white_noise(3, i));
    const std::vector<double> power = periodogram.finish();
    EXPECT_NEAR(std::accumulate(power.begin(), power.end(), 0.0) / power.size(), 9, 0.3) << crops;
  }
}

TEST(NoiseMeter, SeesPastEdgesAndSlopes) {
  const std::vector<double> noise = white_noise(2, 3);
  std::vector<float> samples;
  for_each_position(kPicture.size, [&](const Extent& at) {
    samples.push_back(100 * ((at[kY] / 37 + at[kX] / 29) % 2) + 0.3 * at[kX] + noise[samples.size()]);
  });
  NoiseMeter meter;
  meter.add(Strided<const float>::packed(samples.data(), kPicture), 1);
  EXPECT_NEAR(std::sqrt(meter.variance()), 2, 0.1);
}

TEST(NoiseMeter, FindsTheSizeOfAPhoton) {
  std::mt19937 random(4);
  std::vector<float> samples;
  for_each_position(kPicture.size, [&](const Extent& at) {
    samples.push_back(5 * std::poisson_distribution<int>(20 + at[kX])(random));
  });
  NoiseMeter meter;
  meter.add(Strided<const float>::packed(samples.data(), kPicture), 1);
  EXPECT_NEAR(meter.dispersion(), 5, 0.3);
}

TEST(Survey, FindsASmallObjectOnAnEmptyField) {
  Image image({3000, 3000});
  image.samples()[2990 * 3000 + 7] = 1;
  EXPECT_GT(survey_of(image).contrast, 0);
}

TEST(SceneModel, RecoversTheAmplitudeTheSlopeAndTheNoise) {
  const Kernel kernel = make_kernel("gaussian:1", kPicture, {});
  const auto fitted = [&](double slope) {
    const Survey found = survey_of(power_law_scene(0.05, slope, kernel, 0.01), kernel);
    return SceneModel(found, kernel, {1, 1, 1}, found.noise, true);
  };
  const SceneModel usual = fitted(1.3);
  EXPECT_NEAR(usual.amplitude(), 0.05, 0.003);
  EXPECT_NEAR(usual.noise(), 0.01, 0.0005);
  EXPECT_NEAR(usual.smoothness(), 0, 0.06);
  EXPECT_NEAR(fitted(1.9).smoothness(), 0.6, 0.12);
  EXPECT_GT(usual.resolved_share(0.001), usual.resolved_share(0.01));
}

TEST(Trials, FindTheBestWeightFromAStartFarOff) {
  const Image truth = power_law_scene(0.05, 1.6, {}, 1e-9), noisy = power_law_scene(0.05, 1.6, {}, 0.05);
  const auto error = [&](double lambda) {
    const Image found = denoise(noisy.view(), {.lambda = lambda}).image;
    double sum = 0;
    for (Index i = 0; i < kPicture.pixels(); ++i) sum += std::pow(found.samples()[i] - truth.samples()[i], 2);
    return sum;
  };
  Context context;
  ViewSource source(noisy.view());
  const Inputs inputs{.image = source};
  Plan plan = make_plan(context, inputs, {});
  const double best = plan.prior.lambda;
  for (const double factor : {0.4, 0.7, 1.5, 2.5}) EXPECT_LT(error(best), 1.04 * error(factor * best));

  const Survey found = survey_of(noisy);
  const SceneModel scene(found, {}, {1, 1, 1}, found.noise, true);
  for (const double factor : {0.2, 5.0}) {
    plan.prior.lambda = factor * best;
    EXPECT_NEAR(least_risk_weight(context, ImageReader(inputs), plan, found, scene) / best, 1, 0.2) << factor;
  }
}

TEST(Sensor, IsSaturatedAtFullScaleOrOnAPlateau) {
  const Sensor sensor = Sensor::of({.type = SampleType::uint16});
  EXPECT_EQ(sensor.clipping_level({.largest = 65535, .at_largest = 1}), 65535);
  EXPECT_EQ(sensor.clipping_level({.largest = 4095, .at_largest = 30}), 4095);
  EXPECT_EQ(sensor.clipping_level({.largest = 4095, .at_largest = 2}), INFINITY);
  EXPECT_EQ(sensor.clipping_level({.largest = 0, .at_largest = 900}), INFINITY);
}

}  // namespace
}  // namespace proxlens
