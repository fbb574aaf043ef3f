#include "apps/bench/cases.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "apps/study/raster.hpp"
#include "methods/learned/networks.hpp"
#include "model/solve.hpp"
#include "priors/table.hpp"
#include "psf/psf.hpp"

namespace proxlens::bench {
namespace {

constexpr int kLevels = 3, kInnerIterations = 10;
constexpr double kLambda = 0.05;
constexpr Range kRange{0, 1};

/// A separable Gaussian, which a back end may convolve directly. `non_separable` perturbs it to force the
/// FFT.
Kernel gaussian_kernel(const Shape& image, Index width, bool non_separable) {
  Kernel kernel{{1, {image.depth() > 1 ? 3 : 1, width, width}}, {}};
  std::minstd_rand random;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    double squared = 0;
    for (const int axis : {kZ, kY, kX})
      squared += std::pow(at[axis] - (kernel.shape.size[axis] - 1) / 2.0, 2);
    kernel.taps.push_back(std::exp(-squared / 32) * (non_separable ? 1 + random() % 8 : 1));
  });
  normalise(kernel);
  return kernel;
}

class Catalogue {
 public:
  Catalogue(const Shape& shape, Index iterations)
      : shape_(shape), axes_(shape.axes()), fft_(2.5 * std::log2(shape.pixels())), iterations_(iterations) {
    elementwise();
    reductions();
    blurs("direct", gaussian_kernel(shape, 9, false), 2 * (9 + 9 + (axes_ == 3 ? 3 : 0)));
    blurs("fft", gaussian_kernel(shape, 15, true), 2 * fft_ + 3);
    wavelets();
    duals();
    splittings();
    if (axes_ == 2) network();
    solvers();
  }

  std::vector<Case> cases;

 private:
  void add(const std::string& name, Cost cost, std::function<Work(Workspace&)> prepare) {
    cases.push_back({name, cost, std::move(prepare)});
  }

  /// Adds a pass that needs no set-up and writes one array, initialised with a test image.
  void add_map(const std::string& name, Cost cost, void (*pass)(Workspace&, Array&)) {
    add(name, cost, [pass](Workspace& w) -> Work {
      return {[&w, pass, &out = w.arrays.emplace_back(w.uploaded(2))] { pass(w, out); }};
    });
  }

  void add_reduction(const std::string& name, Cost cost, double (*pass)(Workspace&)) {
    add(name, cost, [pass](Workspace& w) -> Work { return {[&w, pass] { w.numbers = {pass(w)}; }}; });
  }

  Cost cost_of(std::string_view name) const { return std::ranges::find(cases, name, &Case::name)->cost; }

  void elementwise() {
    add_map("copy", {8, 0}, [](Workspace& w, Array& out) { w.backend.axpby(1, w.x, 0, w.x, out); });
    add_map("upload", {8, 1}, [](Workspace& w, Array& out) {
      w.backend.upload(Strided<const float>::packed(w.inputs.images[0].data(), w.shape), 0.5, out);
    });
    add("download", {8, 1}, [](Workspace& w) -> Work {
      w.downloaded.resize(w.shape.samples());
      return {[&w] { w.backend.download(w.x, {}, 2, Strided<float>::packed(w.downloaded.data(), w.shape)); }};
    });
    add_map("combine", {12, 3}, [](Workspace& w, Array& out) { w.backend.axpby(1.5, w.x, -0.5, w.y, out); });
    add("shrink", {16, 8}, [](Workspace& w) -> Work {
      const ProxOutput output{&w.result(w.shape), &w.result(w.shape), 0.7};
      return {[&w, output] { w.backend.shrink(w.x, kLambda, {0.1, 0.8}, output); }};
    });
    add_map("rescale", {16, 5},
            [](Workspace& w, Array& out) { w.backend.richardson_lucy_update(w.x, w.y, 0.5, out); });
    add("remap", {8, 1}, [](Workspace& w) -> Work {
      const std::shared_ptr remap = w.backend.make_remap(shift_map(w.shape.size, w.shape.size, {0, -2, 3}));
      return {[&w, remap, &out = w.result(w.shape)] { remap->apply(w.x, out); }};
    });
  }

  void reductions() {
    add_reduction("norm", {4, 2}, [](Workspace& w) { return w.backend.norm(w.x); });
    add_reduction("distance", {8, 3}, [](Workspace& w) { return w.backend.distance(w.x, w.y); });
    add_reduction("largest", {4, 2}, [](Workspace& w) { return w.backend.largest_magnitude(w.x); });
    add_reduction("l1-norm", {4, 2}, [](Workspace& w) { return w.backend.l1_norm(w.x); });
    add_reduction("tv", {4, 3 * axes_ + 1}, [](Workspace& w) { return w.backend.penalty({}, w.x); });
    add_reduction("misfit", {8, 3}, [](Workspace& w) { return w.backend.data_term({&w.b}, w.x); });
    add_reduction("misfit-poisson", {8, 7}, [](Workspace& w) {
      return w.backend.data_term({&w.b, nullptr, NoiseModel::poisson}, w.x);
    });
    add_reduction("curvature", {8, 2}, [](Workspace& w) { return w.backend.curvature({&w.b}, w.x, w.y); });
  }

  void blurs(const std::string& kind, const Kernel& kernel, double flops) {
    const auto add_blur = [&](const char* name, Cost cost,
                              void (*pass)(LinearOperator&, Workspace&, Array&)) {
      add(name + kind, cost, [kernel, pass](Workspace& w) -> Work {
        const std::shared_ptr blur =
            w.backend.make_convolution({w.shape, kernel.shape.size, Boundary::reflect}, kernel);
        return {[&w, pass, blur, &out = w.result(w.shape)] { pass(*blur, w, out); }};
      });
    };
    add_blur("blur-", {8, flops},
             [](LinearOperator& blur, Workspace& w, Array& out) { blur.apply(w.x, out); });
    add_blur("adjoint-", {8, flops},
             [](LinearOperator& blur, Workspace& w, Array& out) { blur.adjoint(w.x, out); });
    add_blur("descend-", {12, 2 * flops + 3}, [](LinearOperator& blur, Workspace& w, Array& out) {
      blur.gradient_step(w.x, nullptr, {&w.b}, 1, out);
    });
  }

  void wavelets() {
    const double transform = 2 * axes_ / (1 - std::exp2(-axes_));
    add("haar-shrink", {8, 2 * transform + 3}, [](Workspace& w) -> Work {
      const std::shared_ptr haar = w.backend.make_haar(w.shape, kLevels);
      return {[&w, haar, &out = w.result(w.shape)] { haar->shrink(w.x, kLambda, {&out}); }};
    });
    add("haar-l1-norm", {4, transform + 2}, [](Workspace& w) -> Work {
      const std::shared_ptr haar = w.backend.make_haar(w.shape, kLevels);
      return {[&w, haar] { w.numbers = {haar->l1_norm(w.x)}; }};
    });
  }

  void duals() {
    static constexpr std::array<double, kInnerIterations> kMomenta{0,   0.3, 0.4, 0.5, 0.6,
                                                                   0.6, 0.7, 0.7, 0.7, 0.8};
    const auto add_dual = [&](const char* name, Cost cost, void (*pass)(DualField&, Workspace&)) {
      add(name, cost, [pass](Workspace& w) -> Work {
        const std::shared_ptr dual = w.backend.make_dual(w.shape, {}, kRange);
        dual->advance(w.x, kLambda, std::span(kMomenta).first(1), nullptr);
        const ProxOutput output{&w.result(w.shape)};
        return {.run = [&w, pass, dual] { pass(*dual, w); },
                .finish = [&w, dual, output] { dual->advance(w.x, kLambda, {}, &output); }};
      });
    };
    const double per_iteration = 11 * axes_ + 5;
    add_dual("dual-reset", {8 * axes_, 0}, [](DualField& dual, Workspace&) { dual.reset(); });
    add_dual("dual-step", {4 + 12 * axes_, per_iteration}, [](DualField& dual, Workspace& w) {
      dual.advance(w.x, kLambda, std::span(kMomenta).last(1), nullptr);
    });
    add_dual("dual-10-steps", {4 + 16 * axes_, kInnerIterations * per_iteration},
             [](DualField& dual, Workspace& w) { dual.advance(w.x, kLambda, kMomenta, nullptr); });
    add_dual("dual-gap", {4 + 4 * axes_, 7 * axes_ + 9}, [](DualField& dual, Workspace& w) {
      const DualField::Values values = dual.evaluate(w.x, kLambda);
      w.numbers = {values.squared_distance, values.penalty, values.gap};
    });
  }

  /// ADMM's three passes must run in order, so one is timed and the other two run untimed between.
  static Work splitting_pass(Workspace& w, int timed) {
    const Kernel kernel = gaussian_kernel(w.shape, 9, false);
    const BlurGeometry geometry(w.shape, kernel.shape.size, Boundary::unknown);
    const Shape& grid = geometry.grid;
    const std::shared_ptr splitting = w.backend.make_splitting(geometry, kernel, {});
    Array &data = w.result(grid), &samples = w.result(grid),
          &differences = w.result({grid.axes(), grid.size});
    const auto pass = [&, splitting](int phase) {
      constexpr double kRelaxation = 1.7;
      if (phase % 3 == 0) splitting->update_data(data, {&w.b}, {}, kRelaxation);
      if (phase % 3 == 1)
        splitting->update_priors({&differences, kLambda}, {&samples, 0, kRange}, nullptr, kRelaxation);
      if (phase % 3 == 2) splitting->solve({1, 1, 1}, false);
    };
    for (int phase = 0; phase < 3 + timed; ++phase) pass(phase);
    return {
        [=] { pass(timed); },
        [=] {
          pass(timed + 1);
          pass(timed + 2);
        },
        [&w, splitting, &x = w.result(grid)] { w.backend.axpby(1, splitting->x(), 0, splitting->x(), x); }};
  }

  void splittings() {
    add("split-data", {20, 16}, [](Workspace& w) { return splitting_pass(w, 0); });
    add("split-priors", {16 + 8 * axes_, 18 * axes_ + 20}, [](Workspace& w) { return splitting_pass(w, 1); });
    add("split-solve", {20, 4 * fft_ + 10}, [](Workspace& w) { return splitting_pass(w, 2); });
  }

  /// The flop count assumes direct convolutions; a back end may do fewer.
  void network() {
    const Network network = methods::trained_network(methods::Conditions::of({.deviation = 0.05}, 1));
    add("network", {12, 2 * network.multiply_adds()}, [network](Workspace& w) -> Work {
      const std::shared_ptr inference = w.backend.make_inference(w.shape, network);
      return {[&w, inference, &out = w.result(w.shape)] { inference->correct(w.x, {&w.b, 1}, out); }};
    });
    cases.back().half = network.tolerates_half;
  }

  void add_solver(const std::string& name, Solver solver, const PriorTerm& prior, Cost per_iteration) {
    const bool blurred = solver != Solver::gp && solver != Solver::fgp;
    const Kernel kernel = blurred ? gaussian_kernel(shape_, 9, false) : Kernel();
    const Method method{.solver = solver, .nested = {kInnerIterations}, .rule = {iterations_}};
    add(name, per_iteration * iterations_, [=](Workspace& w) -> Work {
      const auto model = std::make_shared<Model>(
          Model{.backend = w.backend,
                .geometry = {w.shape, kernel.shape.size, Boundary::unknown},
                .psf = PsfField(kernel),
                .prior = prior,
                .noise_model = solver == Solver::richardson_lucy ? NoiseModel::poisson : NoiseModel::gaussian,
                .observed = w.uploaded(0),
                .contrast = 0.25,
                .level = 0.5});
      return {[model, method, &x = w.arrays.emplace_back()] {
        x = solve(*model, method, [](Index, double, const std::function<double()>&) { return true; }).x;
      }};
    });
    cases.back().solver = true;
  }

  void solvers() {
    const PriorTerm wavelet{.kind = &priors::wavelet(), .lambda = 0.002, .levels = kLevels};
    const PriorTerm tv{.kind = &priors::tv(), .lambda = 0.002, .range = kRange};
    const PriorTerm strong_tv{.kind = &priors::tv(), .lambda = kLambda, .range = kRange};
    const Cost gradient_step = cost_of("descend-direct"), momentum{8, 3};
    add_solver("ista-wavelet", Solver::ista, wavelet, gradient_step + cost_of("haar-shrink"));
    add_solver("fista-wavelet", Solver::fista, wavelet, gradient_step + cost_of("haar-shrink") + momentum);
    add_solver("mfista-tv", Solver::mfista, tv,
               gradient_step + cost_of("dual-10-steps") + cost_of("misfit") + cost_of("tv") +
                   cost_of("combine") * 2);
    add_solver("admm-tv", Solver::admm, tv,
               cost_of("split-data") + cost_of("split-priors") + cost_of("split-solve"));
    add_solver("wiener", Solver::wiener, {.kind = &priors::tikhonov(), .lambda = kLambda},
               cost_of("split-data") + cost_of("split-solve"));
    add_solver("richardson-lucy", Solver::richardson_lucy, {.kind = tv.kind, .range = {.low = 0}},
               gradient_step + cost_of("rescale"));
    add_solver("gp", Solver::gp, strong_tv, cost_of("dual-10-steps") * (1.0 / kInnerIterations));
    add_solver("fgp", Solver::fgp, strong_tv, cost_of("dual-10-steps") * (1.0 / kInnerIterations));
  }

  Shape shape_;
  double axes_, fft_;
  Index iterations_;
};

}  // namespace

TestImages::TestImages(const Shape& of) : shape(of) {
  const study::Raster scene = study::cameraman();
  const Index side = scene.shape.width();
  std::minstd_rand random;
  for (std::vector<float>& picture : images) {
    picture.reserve(shape.samples());
    for_each_position(shape.size, [&](const Extent& at) {
      const float value = scene.samples[(at[kY] + side / 3) % side * side + (at[kX] + at[kZ]) % side];
      picture.push_back(0.05f + 0.8f * value + 0.1f * random() / 0x1p31f);
    });
  }
}

Workspace::Workspace(Backend& on, const TestImages& from)
    : backend(on), inputs(from), shape(from.shape), x(uploaded(0)), y(uploaded(1)), b(uploaded(2)) {}

Array Workspace::uploaded(int picture) const {
  Array array = backend.allocate(shape);
  backend.upload(Strided<const float>::packed(inputs.images.at(picture).data(), shape), 1, array);
  return array;
}

std::vector<std::vector<float>> Workspace::results() const {
  std::vector<std::vector<float>> all{downloaded};
  for (const double number : numbers) all.push_back({static_cast<float>(number)});
  for (const Array& array : arrays) {
    std::vector<float>& samples = all.emplace_back(array.shape().samples());
    backend.download(array, {}, 1, Strided<float>::packed(samples.data(), array.shape()));
  }
  return all;
}

std::vector<Case> all_cases(const Shape& shape, Index iterations) {
  return Catalogue(shape, iterations).cases;
}

}  // namespace proxlens::bench
