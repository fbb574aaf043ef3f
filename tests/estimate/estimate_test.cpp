/// Each estimator, on data drawn from its own model.

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <random>

#include "estimate/blind/support.hpp"
#include "estimate/lambda.hpp"
#include "estimate/noise/variance_line.hpp"
#include "estimate/spectrum.hpp"
#include "estimate/trials/sure.hpp"
#include "model/sensor/outliers.hpp"
#include "plan/choose.hpp"
#include "plan/planning.hpp"
#include "proxlens/proxlens.hpp"
#include "psf/psf.hpp"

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

/// An image with the power spectrum amplitude^2 |H|^2 / D^slope + noise^2.
Image power_law_scene(double amplitude, double slope, const Kernel& kernel, double noise) {
  const std::vector<double> seed = white_noise(amplitude, 1), added = white_noise(noise, 2);
  const std::vector<double> laplacian = laplacian_spectrum(kPicture.size, {1, 1, 1}),
                            transfer = transfer_power(kernel, kPicture.size);
  Spectrum spectrum(seed.begin(), seed.end());
  dft(spectrum, kPicture.size);
  for (std::size_t i = 1; i < spectrum.size(); ++i)
    spectrum[i] *= std::sqrt(transfer[i] / std::pow(laplacian[i], slope));
  inverse_dft(spectrum, kPicture.size);
  Image image({kPicture.height(), kPicture.width()});
  for (std::size_t i = 0; i < spectrum.size(); ++i) image.samples()[i] = spectrum[i].real() + added[i];
  return image;
}

template <class Value>
Image rendered(const Value& value) {
  Image image({kPicture.height(), kPicture.width()});
  for_each_position(kPicture.size, [&](const Extent& at) {
    image.samples()[kPicture.offset(0, at)] = static_cast<float>(value(at[kY], at[kX]));
  });
  return image;
}

Sensor sensor_of(const Image& image, const StatedNoise& stated = {}) {
  Context context;
  ViewSource source(image.view());
  Sensor sensor;
  fit_sensor(measure_noise(context, ImageReader({.image = source})), stated, sensor);
  return sensor;
}

SceneStatistics statistics_of(const Image& image, const Kernel& kernel = {}) {
  Context context;
  ViewSource source(image.view());
  const ImageReader reader({.image = source}, sensor_of(image));
  return measure_scene(context, reader, measure_noise(context, reader), kernel.shape.size);
}

double checkerboard(Index y, Index x) { return 100 * ((y / 37 + x / 29) % 2) + 0.3 * x; }

TEST(Periodogram, OfWhiteNoiseIsItsVariance) {
  for (const unsigned crops : {1, 2, 3}) {
    Periodogram periodogram(kPicture.size);
    for (unsigned i = 0; i < crops; ++i) periodogram.add(white_noise(3, i));
    const std::vector<double> power = periodogram.finish();
    EXPECT_NEAR(std::accumulate(power.begin(), power.end(), 0.0) / power.size(), 9, 0.3) << crops;
  }
}

TEST(SensorFit, IgnoresEdgesAndRamps) {
  const std::vector<double> noise = white_noise(2, 3);
  const Sensor sensor =
      sensor_of(rendered([&](Index y, Index x) { return checkerboard(y, x) + noise[256 * y + x]; }));
  EXPECT_NEAR(sensor.noise, 2, 0.1);
  EXPECT_TRUE(sensor.spectrum.is_white());
  EXPECT_TRUE(sensor.variance.empty());
}

// The mean of 2 x 2 samples has half their deviation, and shares half of them with its neighbour.
TEST(SensorFit, MeasuresNoiseThatWasResampled) {
  const std::vector<double> noise = white_noise(4, 3);
  const auto at = [&](Index y, Index x) { return noise[256 * (y % 256) + x % 256]; };
  const Sensor sensor = sensor_of(rendered([&](Index y, Index x) {
    return checkerboard(y, x) + (at(y, x) + at(y + 1, x) + at(y, x + 1) + at(y + 1, x + 1)) / 4;
  }));
  EXPECT_NEAR(sensor.noise, 2, 0.25);
  EXPECT_NEAR(sensor.spectrum.neighbour_correlation(), 0.5, 0.2);  // five rings are a rough model
}

TEST(SensorFit, FindsTheGainAtAnyOffset) {
  for (const double offset : {0, 1000}) {
    std::mt19937 random(4);
    const Image counts =
        rendered([&](Index, Index x) { return offset + 5 * std::poisson_distribution<int>(20 + x)(random); });
    const Sensor sensor = sensor_of(counts, {.model = NoiseModel::poisson});
    EXPECT_NEAR(sensor.gain.value_or(0), 0.2, 0.02);
    EXPECT_NEAR(sensor.offset, offset, 30);
  }
}

TEST(VarianceLine, IsRobustToOneTexturedLevel) {
  std::vector<VarianceSample> samples;
  for (const double level : {110, 150, 200, 300, 500, 900})
    samples.push_back({level, 2 * (level - 100), 100});
  samples[3].variance *= 30;
  const VarianceLine line = fit_variance_line(samples, {});
  EXPECT_NEAR(line.slope, 2, 0.06);
  EXPECT_NEAR(line.zero, 100, 1);
}

TEST(HotPixels, AreSharperThanAnyStar) {
  const Kernel kernel = make_kernel("gaussian:1", kPicture, {});
  const std::vector<double> noise = white_noise(1, 5);
  Image image = rendered([&](Index y, Index x) {
    const double star = 1e5 * std::exp(-(std::pow(y - 100.0, 2) + std::pow(x - 60.3, 2)) / 2);
    return star + (y == 30 && x == 255 ? 40 : 0) + noise[256 * y + x];
  });
  const auto samples = Strided<float>::packed(image.samples().data(), kPicture);
  EXPECT_EQ(mask_hot_pixels(host_passes(), samples, {.noise = 1, .hot_ratio = hot_ratio_for(kernel)}), 1);
  EXPECT_TRUE(std::isnan(samples(0, {0, 30, 255})));
  EXPECT_EQ(hot_ratio_for(make_kernel("gaussian:0.3", kPicture, {})), 0);
}

TEST(SceneStatistics, FindsASmallObjectOnAnEmptyField) {
  Image image({3000, 3000});
  image.samples()[2990 * 3000 + 7] = 1;
  EXPECT_GT(statistics_of(image).contrast, 0);
}

TEST(SceneModel, RecoversTheAmplitudeTheSlopeAndTheNoise) {
  const Kernel kernel = make_kernel("gaussian:1", kPicture, {});
  const auto fitted = [&](double slope) {
    const Image image = power_law_scene(0.05, slope, kernel, 0.01);
    return SceneModel(statistics_of(image, kernel), kernel, {1, 1, 1}, sensor_of(image).noise, true);
  };
  const SceneModel usual = fitted(1.3);
  EXPECT_NEAR(usual.amplitude(), 0.05, 0.003);
  EXPECT_NEAR(usual.noise(), 0.01, 0.0005);
  EXPECT_NEAR(usual.smoothness(), 0, 0.06);
  EXPECT_NEAR(fitted(1.9).smoothness(), 0.6, 0.12);
  EXPECT_GT(usual.resolved_fraction(0.001), usual.resolved_fraction(0.01));
}

TEST(Trials, FindTheBestLambdaFromAStartFarOff) {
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
  const Options options{.prior = Prior::tv};
  const double best = make_plan(context, inputs, {options}).prior.lambda;
  for (const double factor : {0.4, 0.7, 1.5, 2.5}) EXPECT_LT(error(best), 1.04 * error(factor * best));

  const Settings settings = resolve({options}, inputs);
  Draft found = draft_plan(inputs, settings, measure(context, inputs, settings, {}));
  Plan& plan = found.plan;
  for (const double factor : {0.2, 5.0}) {
    plan.prior.lambda = factor * best;
    const PriorTerm chosen = select_prior_by_sure(context, ImageReader(inputs), plan, found.statistics,
                                                  found.scene, {.tune_lambda = true});
    EXPECT_NEAR(chosen.lambda / best, 1, 0.2) << factor;
  }
}

TEST(BlindKernel, LosesAFaintSkirtButNoTrail) {
  const auto with_tail = [](float level) {
    Raster kernel({1, 41, 41});
    std::fill_n(kernel.row(20), 41, level);
    kernel[kernel.centre()] = 1;
    blind::normalise(kernel);
    return kernel;
  };
  EXPECT_DOUBLE_EQ(blind::equivalent_length(blind::without_skirt(with_tail(0.05F))), 1);
  EXPECT_EQ(blind::without_skirt(with_tail(0.3F)).values, with_tail(0.3F).values);
}

TEST(Sensor, IsSaturatedAtFullScaleOrOnAPlateau) {
  const Sensor sensor = Sensor::of({.type = SampleType::uint16});
  EXPECT_EQ(sensor.clipping_level({.largest = 65535, .at_largest = 1}), 65535);
  EXPECT_EQ(sensor.clipping_level({.largest = 4000, .at_largest = 30}), 4000);
  EXPECT_EQ(sensor.clipping_level({.largest = 4000, .at_largest = 2}), INFINITY);
  for (const float top : {4095.f, 16383.f, 65520.f})
    EXPECT_EQ(sensor.clipping_level({.largest = top, .at_largest = 2}), top);
  EXPECT_EQ(sensor.clipping_level({.largest = 0, .at_largest = 900}), INFINITY);
}

}  // namespace
}  // namespace proxlens
