#include <gtest/gtest.h>

#include <complex>
#include <numbers>

#include "operators/psf_field.hpp"
#include "proxlens/proxlens.hpp"
#include "tests/kernels/bench.hpp"

namespace proxlens::test {
namespace {

PsfGrid random_grid(Bench& bench, Index rows, Index columns, const Shape& taps) {
  PsfGrid grid{.rows = rows, .columns = columns};
  for (Index cell = 0; cell < rows * columns; ++cell) grid.cells.push_back(bench.kernel(taps, cell % 3 == 1));
  return grid;
}

/// The definition: each sample of the scene spreads by the PSF of its own place.
std::vector<double> spread(const PsfField& psf, const BlurGeometry& geometry, const std::vector<float>& x) {
  std::vector<double> image(geometry.range.samples());
  for_each_sample(geometry.range, [&](Index c, const Extent& at) {
    for_each_position(psf.central().shape.size, [&](const Extent& tap) {
      Extent from;
      for (const int axis : {kZ, kY, kX})
        from[axis] = boundary_source(at[axis] + geometry.anchor[axis] - tap[axis], geometry.domain.size[axis],
                                     geometry.boundary);
      if (!geometry.domain.contains(from)) return;
      const Kernel own = psf.at(from[kY] - geometry.frame[kY], from[kX] - geometry.frame[kX]);
      image[geometry.range.offset(c, at)] += own(c, tap) * x[geometry.domain.offset(c, from)];
    });
  });
  return image;
}

class VaryingConvolution : public testing::TestWithParam<std::string> {};

TEST_P(VaryingConvolution, SpreadsEachPointByItsOwnPsfAndHasItsAdjoint) {
  if (const auto reason = why_absent(GetParam())) GTEST_SKIP() << *reason;
  const auto backend = open_backend({GetParam()});
  Bench bench(*backend);
  for (int variant = 0; variant < 12; ++variant) {
    SCOPED_TRACE(variant);
    const Shape image{1 + variant % 2, {1, 2 + 5 * (variant % 3), 23 - variant}};
    const Shape taps{variant % 4 == 1 ? 2 : 1, {1, 3 + variant % 4, 4 + variant % 5}};
    const PsfGrid grid = random_grid(bench, 1 + variant % 3, 2 + variant % 4, taps);
    // From variant 6 on, it is a tile that wraps around a larger frame.
    const Index gap = variant < 6 ? 0 : 9;
    const PsfField psf(
        grid.middle(), grid, {1, image.height(), image.width() + gap},
        [=](int axis, double place) { return axis == kX && place >= 5 ? place + gap : place; });
    const BlurGeometry geometry(image, taps.size, static_cast<Boundary>(variant % 4));
    const auto blur = psf.blur(*backend, geometry);

    const Array x = bench.random(geometry.domain), r = bench.random(image);
    Array blurred = bench.random(image), back = bench.random(geometry.domain),
          stepped = bench.random(geometry.domain);
    blur->apply(x, blurred);
    const std::vector<double> truth = spread(psf, geometry, bench.values(x));
    EXPECT_LT(backend->distance(blurred, bench.array(image, {truth.begin(), truth.end()})), 1e-5);
    blur->adjoint(r, back);
    EXPECT_NEAR(backend->dot(blurred, r), backend->dot(x, back), 1e-4);

    blur->gradient_step(x, variant % 2 ? &blurred : nullptr, {.observed = &r}, 0.5, stepped);
    backend->axpby(1, blurred, -1, r, blurred);
    blur->adjoint(blurred, back);
    backend->axpby(1, x, -0.5, back, back);
    EXPECT_LT(backend->distance(stepped, back), 1e-5);
  }
}

INSTANTIATE_TEST_SUITE_P(Backends, VaryingConvolution,
                         testing::Values("reference", "cpu", "cuda-host", "cuda"),
                         [](const auto& backend) { return test_name(backend.param); });

TEST(Envelope, PassesEachFrequencyAsTheBestPsfDoes) {
  const auto backend = open_backend({"reference"});
  Bench bench(*backend);
  const PsfGrid grid = random_grid(bench, 2, 2, {1, {1, 4, 5}});
  const Extent frame{1, 30, 30};
  const Kernel envelope = PsfField(grid.middle(), grid, frame, Window{})
                              .envelope({{1, frame}, grid.middle().shape.size, Boundary::unknown});
  const Extent& size = envelope.shape.size;
  for_each_position(size, [&](const Extent& k) {
    const auto gain = [&](const Kernel& kernel) {
      std::complex<double> sum;
      for_each_position(kernel.shape.size, [&](const Extent& at) {
        const double turns = 1.0 * k[kY] * at[kY] / size[kY] + 1.0 * k[kX] * at[kX] / size[kX];
        sum += kernel(0, at) * std::polar(1.0, 2 * std::numbers::pi * turns);
      });
      return std::abs(sum);
    };
    EXPECT_NEAR(gain(envelope), gain(std::ranges::max(grid.cells, {}, gain)), 1e-12);
  });
}

/// Displaced PSFs make A'A exceed the envelope's H'H, so this needs the ridge.
TEST(LinearisedAdmm, ReachesFistasMinimum) {
  constexpr Index kSide = 20, kTaps = 7, kCells = 6;
  std::mt19937 random(3);
  std::uniform_real_distribution<float> uniform;
  Image image({kSide, kSide}), grid({kCells, kCells, kTaps, kTaps});
  for (float& sample : image.samples()) sample = uniform(random);
  for (Index cell = 0; cell < kCells * kCells; ++cell) {
    const double y = 1 + 4 * uniform(random), x = 1 + 4 * uniform(random);
    for_each_position({1, kTaps, kTaps}, [&](const Extent& at) {
      grid.samples()[(cell * kTaps + at[kY]) * kTaps + at[kX]] =
          static_cast<float>(std::exp(-std::pow(std::hypot(at[kY] - y, at[kX] - x), 2) / 3));
    });
  }
  for (const auto& [prior, boundary] :
       {std::pair{Prior::tv, Boundary::reflect}, {Prior::tikhonov, Boundary::unknown}}) {
    const auto minimum = [&](Solver solver) {
      Options options;
      options.psf_grid = true;
      options.prior = prior;
      options.boundary = boundary;
      options.lambda = 2e-3;
      options.solver = solver;
      options.iterations = 400;
      options.tolerance = 0;
      return deblur(image.view(), grid.view(), options).report.objective;
    };
    EXPECT_NEAR(minimum(Solver::admm) / minimum(Solver::mfista), 1, 2e-3);
  }
}

}  // namespace
}  // namespace proxlens::test
