/// Compares every pass of every back end with the reference.

#include <fmt/ranges.h>
#include <gtest/gtest.h>

#include <algorithm>

#include "kernels/cpu/cpu.hpp"
#include "kernels/open.hpp"
#include "tests/kernels/frame_scenarios.hpp"

namespace proxlens::test {
namespace {

constexpr Boundary kBoundaries[] = {Boundary::unknown, Boundary::reflect, Boundary::periodic, Boundary::zero};

std::vector<Penalty> penalties() {
  return {{1, Norm::euclidean},
          {1, Norm::absolute, {0.5, 1, 0.7}},
          {1, Norm::squared},
          {2, Norm::euclidean, {0.5, 0.8, 1}}};
}

// Each scenario runs some passes on arrays of one shape. `variant` cycles through the combinations of
// options.
using Scenario = void (*)(Bench& bench, const Shape& shape, int variant);

void elementwise(Bench& bench, const Shape& shape, int) {
  Backend& backend = bench.backend;
  Array x = bench.random(shape), y = bench.random(shape), out = bench.random(shape);
  backend.axpby(1.5, x, -0.25, y, out), bench.keep(out);
  backend.axpby(2, out, 1, y, out), bench.keep(out);
  backend.multiply(-2, x, y, out), bench.keep(out);
  backend.root(out, out), bench.keep(out);
  bench.keep(backend.dot(out, out) + backend.dot(x, y) / 4);
  backend.shrink(x, 0.2, {0.1, 0.6}, {&out}), bench.keep(out);
  backend.shrink(x, 0.3, {}, {&out, &y, 0.7}), bench.keep(out), bench.keep(y);
  backend.shrink(x, 0.1, {-0.5, 0.5}, {&x}), bench.keep(x);
  bench.keep(backend.distance(x, y)), bench.keep(backend.l1_norm(y)),
      bench.keep(backend.largest_magnitude(y));
  backend.richardson_lucy_update(y, bench.random(shape, 0, 1), 0.2, x), bench.keep(x);
  backend.map(Elementwise::flag, 0.5, y, 0.1, bench.random(shape, 0, 1), out), bench.keep(out);
  backend.logarithm(bench.random(shape, 1e-3, 5), out), bench.keep(out);
  backend.mask_below(out, bench.random(shape), -0.25, out), bench.keep(out);
  for (const Axis axis : {kY, kX})
    for (const int step : {1, -1}) backend.finite_difference(y, axis, step, out), bench.keep(out);
}

void transfers(Bench& bench, const Shape& shape, int) {
  std::vector<float> interleaved(shape.samples());
  for (float& value : interleaved) value = static_cast<float>(bench.uniform());
  const Extent stride{shape.height() * shape.width() * shape.channels, shape.width() * shape.channels,
                      shape.channels};
  Array x = bench.backend.allocate(shape);
  bench.keep(x);
  bench.backend.upload({interleaved.data(), shape, 1, stride}, 0.25, x), bench.keep(x);
  const Extent start{shape.depth() / 2, shape.height() / 3, shape.width() / 2};
  const Shape window{shape.channels,
                     {shape.depth() - start[kZ], shape.height() - start[kY], shape.width() - start[kX]}};
  bench.backend.download(x, start, 3, {interleaved.data(), window, 1, stride});
  bench.kept.emplace_back(interleaved.begin(), interleaved.end());
  bench.backend.upload({interleaved.data(), shape}, 2, x), bench.keep(x);
}

/// Data with missing, saturated, outlying and dark samples; the noise model and the background vary.
struct Data {
  Data(Bench& bench, const Shape& shape, int variant)
      : observed(bench.random(shape, -0.2, 1, 0.1)), background(bench.random(shape, 0, 0.2)) {
    std::vector<float> values = bench.values(observed);
    for (float& value : values) value = value < 0 ? 0 : value;
    observed = bench.array(shape, values);
    data_term = {&observed, variant / 2 % 2 ? &background : nullptr,
                 variant % 2 ? NoiseModel::poisson : NoiseModel::gaussian};
    if (variant % 3 == 0) data_term.ceiling = 0.75;
    weights = bench.random(shape, 0, 3);
    if (variant % 2 == 0 && variant % 8 < 4) data_term.weights = &weights;
    if (variant % 5 < 3) data_term.huber_delta = 0.25;
  }

  Array observed, background, weights;
  DataTerm data_term;
};

void data_terms(Bench& bench, const Shape& shape, int) {
  for (int variant = 0; variant < 6; ++variant) {
    const Data data(bench, shape, variant);
    const Array blurred = bench.random(shape, 0.3, 1.2);
    bench.keep(bench.backend.data_term(data.data_term, blurred));
    bench.keep(bench.backend.data_term(data.data_term, bench.random(shape, -0.5, -0.3)));
    bench.keep(bench.backend.curvature(data.data_term, blurred, bench.random(shape, -0.2, 0.2)));
    Array sums = bench.random(BlockSums::shape_for(shape));
    bench.backend.block_sums(data.data_term, blurred, {0, 1, variant % 2 ? 0.9f : 0}, sums), bench.keep(sums);
    Array derivative = bench.random(shape, 0.3, 1.2);
    bench.backend.data_derivative(data.data_term, derivative, derivative), bench.keep(derivative);
  }
}

void remaps(Bench& bench, const Shape& shape, int variant) {
  const BlurGeometry geometry(shape, {shape.depth() > 1 ? 2 : 1, 4, 7}, kBoundaries[variant % 4]);
  Array x = bench.random(geometry.domain), grid = bench.random(geometry.grid);
  bench.backend.make_remap(transposed(geometry.extension()))->apply(grid, x), bench.keep(x);
  bench.backend.make_remap(geometry.extension())->apply(x, grid), bench.keep(grid);
  bench.backend.make_remap(shift_map(x.shape().size, grid.shape().size, {0, -1, -3}))->apply(x, grid),
      bench.keep(grid);
  // A weighted window from the far corner of the grid, added to another.
  const Extent& size = grid.shape().size;
  const Extent start{size[kZ] / 2, size[kY] / 3, size[kX] / 2};
  SeparableMap corner =
      shift_map(size, {size[kZ] - start[kZ], size[kY] - start[kY], size[kX] - start[kX]}, start);
  for (AxisMatrix& matrix : corner)
    for (AxisMatrix::Entry& entry : matrix.entries) entry.weight = bench.uniform();
  bench.backend.make_remap(corner)->accumulate(bench.random(grid.shape()), {0, start[kY], start[kX] / 2},
                                               grid),
      bench.keep(grid);
}

/// A kernel: small, separable, FFT-sized or symmetric; odd or even; 2-D or 3-D; shared or per
/// channel.
Kernel some_kernel(Bench& bench, const Shape& shape, int kind, int variant) {
  const Index depth = shape.depth() > 1 && variant % 3 != 0 ? 2 + variant % 2 : 1;
  if (kind == 0) return bench.kernel({1, {depth, 2 + variant % 2, 3 - variant % 2}});
  if (kind == 1) return bench.kernel({1, {depth, 5, 4 + variant % 2}}, true);
  if (kind == 3) return bench.even_kernel({1, {depth > 1 ? 3 : 1, 5, 5 + variant % 2 * 4}}, variant % 2 == 1);
  return bench.kernel({variant % 2 ? shape.channels : 1, {depth, 6 + variant % 2, 9 + variant / 2 % 2}});
}

void convolutions(Bench& bench, const Shape& shape, int variant) {
  for (int kind = 0; kind < 4; ++kind) {
    const Kernel kernel = some_kernel(bench, shape, kind, variant / 4);
    const Extent& taps = kernel.shape.size;
    const Shape less{shape.channels,
                     {shape.depth(), std::max<Index>(shape.height() - taps[kY] + 2, 1),
                      std::max<Index>(shape.width() - taps[kX] + 1, 1)}};
    const auto geometry = variant % 5 == 4   ? BlurGeometry::narrow(shape, taps, {1, 2, 1})
                          : variant % 7 == 1 ? BlurGeometry::zero_padded(less, shape.size, taps, {0, 1, 0})
                                             : BlurGeometry(shape, taps, kBoundaries[(variant + kind) % 4]);
    const auto blur =
        variant % 3 ? bench.backend.make_convolution(geometry, kernel)
                    : bench.backend.make_convolution_by(
                          geometry, bench.array(kernel.shape, {kernel.taps.begin(), kernel.taps.end()}));
    const Data data(bench, shape, geometry.boundary == Boundary::zero ? 2 * variant : variant / 4);
    const Array x = bench.random(geometry.domain, 0.3, 1);
    Array blurred = bench.random(shape), out = bench.random(geometry.domain);
    blur->adjoint(blurred, out), bench.keep(out);
    blur->apply(x, blurred), bench.keep(blurred);
    blur->gradient_step(x, nullptr, data.data_term, 0.4, out), bench.keep(out);
    blur->gradient_step(x, &blurred, data.data_term, 0.6, out), bench.keep(out);
  }
}

void haars(Bench& bench, const Shape& shape, int variant) {
  for (const int levels : {1 + variant % 3, 7}) {
    const auto haar = bench.backend.make_haar(shape, levels);
    const Array v = bench.random(shape);
    Array x = bench.random(shape), extrapolated = bench.random(shape);
    bench.keep(haar->l1_norm(v));
    haar->shrink(v, 0.1, {&x, &extrapolated, 0.5}), bench.keep(x), bench.keep(extrapolated);
    haar->shrink(extrapolated, 0.05, {&x}), bench.keep(x);
  }
}

void duals(Bench& bench, const Shape& shape, int variant) {
  const std::vector<double> momenta{0, 0, 0.3, 0.4, 0.5, 0.6, 0.6, 0.7, 0.7, 0.7, 0.8};
  for (const Penalty& penalty : penalties()) {
    const auto dual = bench.backend.make_dual(shape, penalty, variant % 2 ? Range{0.1, 0.7} : Range{});
    const Array v = bench.random(shape);
    Array x = bench.random(shape), extrapolated = bench.random(shape);
    const ProxOutput fused{&x, &extrapolated, 0.5}, plain{&x};
    bench.keep(bench.backend.penalty(penalty, v));
    dual->advance(v, 0.1, std::span(momenta).first(variant % 5 ? 3 : 11), &fused), bench.keep(x),
        bench.keep(extrapolated);
    dual->advance(v, 0.08, std::span(momenta).last(2), nullptr);
    const DualField::Values values = dual->evaluate(v, 0.08);
    bench.keep(values.squared_distance), bench.keep(values.penalty), bench.keep(values.gap + values.penalty);
    dual->advance(v, 0.08, {}, &plain), bench.keep(x);
    dual->reset();
    dual->advance(v, 0.2, std::span(momenta).last(1), &plain), bench.keep(x);
  }
}

void splittings(Bench& bench, const Shape& shape, int variant) {
  const Penalty penalty = penalties()[variant % 4];
  const Kernel kernel = some_kernel(bench, shape, variant / 4 % 2 * 2, variant / 3);
  const BlurGeometry geometry(shape, kernel.shape.size, kBoundaries[variant / 5 % 4]);
  const Shape& grid = geometry.grid;
  const auto splitting = bench.backend.make_splitting(geometry, kernel, penalty);
  const Data data(bench, shape, variant / 2);
  const bool smooth = variant % 7 != 3, bounded = variant % 3 != 1 || !smooth;
  Array data_state = bench.random(grid, 0, 1), sample_state = bench.random(grid), x = bench.random(grid);
  Array difference_state =
      bench.random({grid.channels * component_count(penalty.order, grid.axes()), grid.size});
  const Array rhs = bench.random(grid);
  for (int iteration = 0; iteration < 3; ++iteration) {
    const auto weight = [&](double rho) { return Splitting::Weight{rho, iteration == 1 ? 1.5 * rho : rho}; };
    const double relaxation = iteration == 0 ? 0 : 1.7;
    splitting->update_data(data_state, data.data_term, weight(0.8), relaxation);
    splitting->update_priors({smooth ? &difference_state : nullptr, variant % 11 ? 0.1 : 0, weight(0.3)},
                             {bounded ? &sample_state : nullptr, 0.02, {-0.2, 0.8}, weight(0.2)},
                             variant % 2 ? &rhs : nullptr, relaxation);
    const double change = splitting->solve({0.8, smooth ? 0.3 : 0, bounded ? 0.2 : 0}, iteration != 1);
    if (iteration != 1) bench.keep(change);
  }
  bench.backend.axpby(1, splitting->x(), 0, x, x);
  bench.keep(x), bench.keep(data_state), bench.keep(sample_state), bench.keep(difference_state);

  splitting->store_blurred(x), bench.keep(x);
  Array state = bench.random(shape, 0, 1), reflection = bench.random(shape);
  splitting->reflect_data(state, data.data_term, bench.random(shape, 0, 1), {0.8, 0.5}, 1.7, reflection);
  bench.keep(state), bench.keep(reflection);
  splitting->set_data_rhs(0.7, rhs);
  splitting->update_priors({}, {}, nullptr, 0);
  splitting->solve({.data = 0.8, .identity = 0.2}, false);
  bench.backend.axpby(1, splitting->x(), 0, x, x), bench.keep(x);
}

/// Every width from 1 to past two of the widest vectors, and then shapes that are awkward in other ways.
std::vector<Shape> shapes() {
  std::vector<Shape> all;
  for (Index width = 1; width <= 35; ++width)
    all.push_back({width % 6 == 5 ? 3 : 1, {width % 7 == 3 ? 3 : 1, 1 + width % 5, width}});
  all.insert(all.end(), {{1, {1, 1, 1}},
                         {1, {1, 67, 1}},
                         {1, {1, 1, 263}},
                         {1, {1, 37, 71}},
                         {3, {1, 17, 13}},
                         {1, {7, 9, 11}},
                         {2, {4, 6, 16}},
                         {1, {5, 1, 1}},
                         {1, {1, 211, 3}},
                         {1, {1, 19, 301}}});
  return all;
}

void networks(Bench& bench, const Shape& volume, int variant) {
  const Shape shape{volume.channels, {1, volume.height(), volume.width()}};
  std::vector<Array> proposals(1 + variant % 2);
  for (Array& proposal : proposals) proposal = bench.random(shape);
  const Network network = bench.network(shape.channels, 1 + variant % 2, variant % 3);
  Array out = bench.random(shape);
  bench.backend.make_inference(shape, network)->correct(bench.random(shape), proposals, out);
  bench.keep(out);
}

void bases(Bench& bench, const Shape& shape, int variant) {
  const auto basis = bench.backend.make_basis(shape, 5);
  for (int i = 0; i < 5; ++i) bench.backend.axpby(1, bench.random(shape), 0, (*basis)[i], (*basis)[i]);
  Basis::Coefficients coefficients{0.5, -1, 0, 2, 0.25};
  coefficients[variant % 5] = 0;
  basis->combine(coefficients, variant % 5), bench.keep((*basis)[variant % 5]);
  for (const auto& products : basis->products(variant % 5, (variant + 2) % 5))
    bench.kept.emplace_back(products.begin(), products.end());
}

struct Case {
  const char* name;
  Scenario scenario;
};
constexpr Case kCases[] = {{"elementwise", elementwise},
                           {"transfers", transfers},
                           {"data_terms", data_terms},
                           {"remaps", remaps},
                           {"convolutions", convolutions},
                           {"haars", haars},
                           {"duals", duals},
                           {"splittings", splittings},
                           {"networks", networks},
                           {"frames", frames},
                           {"bases", bases},
                           {"blocks", blocks}};

std::vector<std::vector<double>> results(Backend& backend, Scenario scenario, const Shape& shape,
                                         int variant) {
  Bench bench(backend);
  scenario(bench, shape, variant);
  return std::move(bench.kept);
}

/// Each result agrees to float's precision, measured against its own largest value.
testing::AssertionResult agree(const std::vector<std::vector<double>>& found,
                               const std::vector<std::vector<double>>& wanted) {
  for (std::size_t result = 0; result < wanted.size(); ++result) {
    double largest = 0.1;
    for (const double value : wanted[result]) largest = std::max(largest, std::abs(value));
    for (std::size_t i = 0; i < wanted[result].size(); ++i) {
      if (!(std::abs(found[result][i] - wanted[result][i]) <= 2e-5 * largest))
        return testing::AssertionFailure() << fmt::format("result {}, sample {}: {} and not {}", result, i,
                                                          found[result][i], wanted[result][i]);
    }
  }
  return testing::AssertionSuccess();
}

/// The back end of that name: for `cpu`, one for each instruction set that this machine has.
std::vector<std::unique_ptr<Backend>> open_all(const std::string& name) {
  std::vector<std::unique_ptr<Backend>> all;
  if (name != "cpu") all.push_back(open_backend({name}));
  if (name == "cpu")
    for (const cpu::InstructionSet set : cpu::instruction_sets()) all.push_back(cpu::make_backend(0, set));
  return all;
}

class Parity : public testing::TestWithParam<std::tuple<std::string, Case>> {};

TEST_P(Parity, MatchesTheReference) {
  const auto& [name, test] = GetParam();
  if (const auto reason = why_absent(name)) GTEST_SKIP() << *reason;
  const auto backends = open_all(name);
  const auto reference = open_backend({"reference"});
  int variant = 0;
  for (const Shape& shape : shapes()) {
    const auto wanted = results(*reference, test.scenario, shape, ++variant);
    for (const auto& backend : backends) {
      ASSERT_TRUE(agree(results(*backend, test.scenario, shape, variant), wanted))
          << fmt::format("{}; {} channels of {}; variant {}", backend->description(), shape.channels,
                         fmt::join(shape.size, " x "), variant);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Backends, Parity,
                         testing::Combine(testing::Values("cpu", "cuda-host", "cuda"),
                                          testing::ValuesIn(kCases)),
                         [](const auto& test) {
                           return test_name(std::get<0>(test.param), std::get<1>(test.param).name);
                         });

TEST(Networks, MatchTheReferenceAcrossStripsAndTiles) {
  for (const Shape& shape : {Shape{1, {1, 5, 1571}}, {1, {1, 1541, 3}}}) {
    const auto wanted = results(*open_backend({"reference"}), networks, shape, 1);
    for (const char* name : {"cpu", "cuda-host", "cuda"})
      EXPECT_TRUE(why_absent(name) || agree(results(*open_backend({name}), networks, shape, 1), wanted))
          << name;
  }
}

TEST(Threads, DoNotChangeABit) {
  const auto one = open_backend({"cpu", 1}), two = open_backend({"cpu", 2}), five = open_backend({"cpu", 5});
  for (const auto& [variant, shape] : {std::pair{4, Shape{1, {1, 331, 250}}}, {7, Shape{3, {3, 101, 95}}}}) {
    for (const Case& test : kCases) {
      const auto wanted = results(*one, test.scenario, shape, variant);
      EXPECT_TRUE(results(*two, test.scenario, shape, variant) == wanted) << test.name;
      EXPECT_TRUE(results(*five, test.scenario, shape, variant) == wanted) << test.name;
    }
  }
}

}  // namespace
}  // namespace proxlens::test
