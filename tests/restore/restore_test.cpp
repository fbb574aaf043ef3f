/// Holds whole solves, through the public API, to the papers' bounds, to closed forms and to each other.

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <random>

#include "proxlens/proxlens.hpp"

namespace {

std::atomic<std::int64_t> allocations;

}  // namespace

// Counts allocations. Under ASan, which replaces these itself, the count stays 0 and its test is skipped.
#ifndef __SANITIZE_ADDRESS__
void* operator new(std::size_t bytes) {
  ++allocations;
  if (void* block = std::malloc(bytes)) return block;
  throw std::bad_alloc();
}
void operator delete(void* block) noexcept { std::free(block); }
void operator delete(void* block, std::size_t) noexcept { std::free(block); }
#endif

namespace proxlens {
namespace {

/// Blocks of random greys, and noise.
Image blocks(std::int64_t rows, std::int64_t columns, double noise = 0.02) {
  Image image({rows, columns});
  std::mt19937 random(3);
  std::normal_distribution<float> normal;
  for (std::int64_t i = 0; i < rows * columns; ++i) {
    const std::int64_t block = i / columns / 5 * 7 + i % columns / 6 * 3;
    image.samples()[i] = 0.15f + 0.1f * (block % 8) + noise * normal(random);
  }
  return image;
}

double squared_distance(const Image& a, const Image& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.samples().size(); ++i) sum += std::pow(a.samples()[i] - b.samples()[i], 2);
  return sum;
}

/// Makes the options record the objective at every step.
void trace(Options& options, std::vector<double>& objectives) {
  options.progress = [&](const Progress& progress) {
    objectives.push_back(progress.objective());
    return true;
  };
}

constexpr float kLopsided[] = {0.5, 0.2, 0.05, 0.1, 0.1, 0.05};

TEST(Rates, HoldForIstaFistaAndMfista) {
  const Image b = blocks(16, 20);
  Options options{.prior = Prior::wavelet,
                  .lambda = 0.002,
                  .boundary = Boundary::reflect,
                  .solver = Solver::admm,
                  .iterations = 1500,
                  .tolerance = 0};
  const Result best = deblur(b.view(), "gaussian:1.5", options);
  const double radius = squared_distance(b, best.image);  // L = 1 and x_0 = b
  options.iterations = 150;
  double ista_error = 0;
  for (const Solver solver : {Solver::ista, Solver::fista, Solver::mfista}) {
    for (const bool backtracking : {false, true}) {
      std::vector<double> values;
      options.solver = solver;
      options.backtracking = backtracking;
      trace(options, values);
      deblur(b.view(), "gaussian:1.5", options);
      ASSERT_EQ(values.size(), 151);
      const double lipschitz = backtracking ? 2 : 1;  // doubling overshoots by at most that
      for (int k = 1; k <= 150; ++k) {
        const double bound =
            lipschitz * radius * (solver == Solver::ista ? 0.5 / k : 2.0 / (k + 1) / (k + 1));
        ASSERT_LE(values[k] - best.report.objective, bound) << k;
        ASSERT_TRUE(solver == Solver::fista || values[k] <= values[k - 1] * (1 + 1e-6)) << k;
      }
      const double error = values.back() - best.report.objective;
      if (solver == Solver::ista) {
        ista_error = error;
      } else {
        EXPECT_LT(error, ista_error / 10);
      }
    }
  }
}

TEST(Rates, HoldForTheDualsOfGpAndFgp) {
  const Image b = blocks(10, 10, 0.1);
  constexpr double kLambda = 0.1, kScale = 8 * kLambda * kLambda * 100;  // L |p_0 - p*|^2 at most
  Options options{.lambda = kLambda, .solver = Solver::fgp, .iterations = 4000, .tolerance = 0};
  const Result best = denoise(b.view(), options);
  EXPECT_LT(best.report.duality_gap.value_or(1), 1e-5);
  for (const Solver solver : {Solver::gp, Solver::fgp}) {
    for (const int k : {1, 5, 20, 100, 300}) {
      options.solver = solver;
      options.iterations = k;
      const Result found = denoise(b.view(), options);
      const double gap = found.report.duality_gap.value_or(-1), dual = found.report.objective - gap;
      EXPECT_LE(dual, best.report.objective + 1e-6);
      EXPECT_LE(best.report.objective - dual,
                kScale * (solver == Solver::gp ? 0.5 / k : 2.0 / (k + 1) / (k + 1)));
      EXPECT_LE(squared_distance(found.image, best.image), 2 * gap);
    }
  }
}

TEST(Minimisers, AreTheSameForAdmmAndMfista) {
  Image b = blocks(9, 11);
  b.samples()[30] = NAN;
  int variety = 0;
  for (const Prior prior :
       {Prior::tv, Prior::tv_aniso, Prior::wavelet, Prior::l1, Prior::tikhonov, Prior::hessian}) {
    for (const NoiseModel model : {NoiseModel::gaussian, NoiseModel::poisson}) {
      Options options{.prior = prior,
                      .lambda = 0.02,
                      .noise_model = model,
                      .background = 0.05,
                      .iterations = 1200,
                      .tolerance = 0};
      options.boundary = static_cast<Boundary>(variety++ * 3 / 2 % 4);
      if (prior != Prior::wavelet) options.range = {0.1, 0.7};
      const Result split = deblur(b.view(), view(kLopsided, {2, 3}), options);
      options.solver = Solver::mfista;
      options.iterations = 300;
      const Result nested = deblur(b.view(), view(kLopsided, {2, 3}), options);
      EXPECT_EQ(split.report.solver, "admm");
      EXPECT_NEAR(split.report.objective / nested.report.objective, 1, 1e-3) << variety;
    }
  }
}

TEST(Minimisers, HaveTheirClosedForms) {
  const float step[] = {0, 1};
  const auto first = [&](Prior prior, double lambda) {
    return denoise(view(step, {1, 2}), {.prior = prior, .lambda = lambda, .tolerance = 1e-7})
        .image.samples()[0];
  };
  EXPECT_NEAR(first(Prior::tv, 0.1), 0.1, 1e-4);
  EXPECT_NEAR(first(Prior::tv, 3), 0.5, 1e-3);
  EXPECT_NEAR(first(Prior::tikhonov, 1), 1.0 / 3, 1e-3);
  EXPECT_NEAR(denoise(view(step, {1, 2}), {.prior = Prior::l1, .lambda = 0.25}).image.samples()[1], 0.75,
              1e-6);
}

TEST(Minimisers, AreFoundForAPsfWithNegativeTaps) {
  const float sharpening[] = {-1, 3, -1}, b[] = {-1, 3, -1, 0};  // whose squared norm is 25
  const Result found =
      deblur(view(b, {1, 4}), view(sharpening, {1, 3}),
             {.lambda = 0, .boundary = Boundary::periodic, .solver = Solver::fista, .tolerance = 0});
  EXPECT_NEAR(found.image.samples()[1], 1, 1e-4);
  EXPECT_NEAR(found.image.samples()[3], 0, 1e-4);
}

TEST(RichardsonLucy, KeepsTheFluxAndRaisesTheLikelihood) {
  const Image b = blocks(12, 14);
  std::vector<double> values;
  Options options{.boundary = Boundary::periodic, .solver = Solver::richardson_lucy, .iterations = 20};
  trace(options, values);
  const Result found = deblur(b.view(), view(kLopsided, {2, 3}), options);
  double excess = 0;
  for (std::size_t i = 0; i < b.samples().size(); ++i) excess += found.image.samples()[i] - b.samples()[i];
  EXPECT_NEAR(excess, 0, 1e-3);
  EXPECT_TRUE(std::ranges::is_sorted(values, std::greater()));
  EXPECT_LT(values.back(), values.front() / 10);
}

TEST(Steps, AllocateNothing) {
  const Image b = blocks(20, 24);
  if (allocations == 0) GTEST_SKIP() << "allocations are not counted under ASan";
  for (const Solver solver :
       {Solver::ista, Solver::fista, Solver::mfista, Solver::admm, Solver::fgp, Solver::richardson_lucy}) {
    for (const char* psf : {"gaussian:1", "disk:6"}) {
      const auto count = [&](int steps) {
        const Options options{.boundary = Boundary::reflect,
                              .solver = solver,
                              .iterations = steps,
                              .tolerance = 1e-30,
                              .backend = "cpu"};
        const std::int64_t before = allocations;
        solver == Solver::fgp ? denoise(b.view(), options) : deblur(b.view(), psf, options);
        return allocations - before;
      };
      count(1);
      EXPECT_EQ(count(2), count(40)) << static_cast<int>(solver) << psf;
    }
  }
}

TEST(Threads, DoNotChangeAWholeSolve) {
  const Image b = blocks(300, 290);
  for (const Solver solver : {Solver::admm, Solver::mfista}) {
    const auto with = [&](int threads) {
      return deblur(b.view(), "disk:5",
                    {.solver = solver, .iterations = 3, .backend = "cpu", .threads = threads});
    };
    const Result one = with(1);
    for (const int threads : {2, 5}) {
      const Result many = with(threads);
      EXPECT_TRUE(std::ranges::equal(one.image.samples(), many.image.samples()));
      EXPECT_EQ(one.report.objective, many.report.objective);
    }
  }
}

TEST(Api, ReadsStridedIntegersAndKeepsTheirUnits) {
  const std::uint8_t pixels[] = {0, 9, 255, 9};
  const Result found =
      denoise({pixels, SampleType::uint8, {1, 2}, {4, 2}}, {.lambda = 0.1, .tolerance = 1e-7});
  EXPECT_NEAR(found.image.samples()[0], 25.5, 0.01);
  EXPECT_NEAR(found.report.objective, 0.01 + 0.08, 1e-5);
}

TEST(Api, StopsWhenCancelled) {
  const Image b = blocks(12, 14);
  Options options{.tolerance = 0,
                  .progress = [](const Progress& progress) { return progress.iteration < 3; }};
  const Report report = deblur(b.view(), "disk:2", options).report;
  EXPECT_EQ(report.stop_reason, "cancelled");
  EXPECT_EQ(report.iterations, 3);
}

TEST(Api, IsCancelledWhileItPlans) {
  const Image b = blocks(64, 64);
  for (const char* psf : {"auto", "disk:2"}) {
    int asked = 0, steps = 0;
    const Options options{.noise_model = NoiseModel::poisson,
                          .progress = [&](const Progress&) { return ++steps > 0; },
                          .cancelled = [&] { return ++asked == 5; }};
    const Result found = deblur(b.view(), psf, options);
    EXPECT_EQ(found.report.stop_reason, "cancelled");
    EXPECT_EQ(asked, 5);
    EXPECT_EQ(steps, 0);
    EXPECT_EQ(squared_distance(found.image, b), 0);
  }
}

TEST(Api, LeavesWhatWasNotSolvedAsItCame) {
  const Image b = blocks(3 * 12, 14);
  for (const Solver solver : {Solver::richardson_lucy, Solver::admm, Solver::fista}) {
    for (const int steps : {0, 2}) {
      const Options options{.solver = solver, .axes = "tyx", .progress = [&](const Progress& progress) {
                              return progress.iteration < steps;
                            }};
      const Result found = deblur(view(b.samples().data(), {3, 12, 14}), "disk:2", options);
      const std::size_t solved = steps > 0 ? 12 * 14 : 0;
      EXPECT_EQ(found.report.stop_reason, "cancelled");
      EXPECT_TRUE(std::ranges::equal(found.image.samples().subspan(solved), b.samples().subspan(solved)));
    }
  }
}

TEST(Api, RefusesWhatItCannotSolve) {
  const float infinite[] = {0, HUGE_VALF};
  EXPECT_THROW(denoise(view(infinite, {1, 2})), Error);
  EXPECT_THROW(denoise(view(infinite, {0, 2})), Error);
  EXPECT_THROW(denoise(view(kLopsided, {2, 3}), {.lambda = -1}), UsageError);
  EXPECT_THROW(denoise(view(kLopsided, {2, 3}), {.axes = "zyx"}), Error);
}

}  // namespace
}  // namespace proxlens
