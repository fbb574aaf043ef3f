#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "apps/study/dense_trace.hpp"
#include "apps/study/paper.hpp"
#include "opt/linear/decompositions.hpp"

namespace proxlens::study {
namespace {

/// ½‖Ax − b‖², which refers to A and b.
opt::Smooth least_squares(const Matrix& A, const Vector& b) {
  return {[&](VectorView x) { return opt::square(opt::norm(A * x - b)) / 2; },
          [&](VectorView x) { return (A * x - b) * A; }, symmetric_eigenpairs(gram(A)).values.front()};
}

Section sparse_regression() {
  const Matrix A = gaussian(100, 110);
  Vector truth(110);
  truth[2] = 1;
  truth[6] = -1;
  const Vector b = A * truth, start(110, 1.0);
  const opt::Smooth f = least_squares(A, b);
  const Solver solve = [&](const opt::Options& how) { return minimize(f, opt::prox::norm(1), start, how); };
  const Trace ista("ISTA", "ista", 200, solve), fista("FISTA", "fista", 200, solve);
  const opt::Result best = lasso(A, b, 1);
  const double C = *f.lipschitz * opt::square(opt::distance(start, best.x));
  const auto slow = [=](double k) { return C / (2 * k); };
  const auto fast = [=](double k) { return 2 * C / opt::square(k + 1); };
  return {
      "Lecture notes: ℓ₁-regularised least squares",
      {"F = ½‖Ax − b‖² + ‖x‖₁, with A a 100 × 110 Gaussian matrix and b = A(e₃ − e₇), from x = (1, …, 1). "
       "After 200 iterations FISTA has set all but two entries to zero, and ISTA has not."},
      {draw("lasso-values",
            convergence_plot("Objective", "F(xₖ) − F*",
                             {ista.suboptimality(best.objective), fista.suboptimality(best.objective),
                              bound("ISTA's bound", 200, 0, slow), bound("FISTA's bound", 200, 1, fast)},
                             1e-10)),
       draw("lasso-solutions", Plot{"After 200 iterations", {"index"}, {"x"}, {ista.last(), fista.last()}})},
      {{"F − F* after 200 iterations", "the notes' bound", "ours"},
       {"ISTA", scientific(slow(200)), scientific(ista.values.back() - best.objective)},
       {"FISTA", scientific(fast(200)), scientific(fista.values.back() - best.objective)}}};
}

Section elastic_net() {
  const Matrix A =
      tabulate(100, 120, [](double i, double j) { return sine_of_cube(10, (i + 1) * (j + 0.5)); });
  const Vector b = A * sequence(120, [](double j) { return sine_of_cube(31, j); });
  const Solver solve = [&](const opt::Options& how) { return lasso(A, b, 0.5, 2, how); };
  opt::Smooth data_term = least_squares(A, b);
  data_term.modulus = 2;
  const Solver ridge_in_g = [&](const opt::Options& how) {
    return minimize(data_term, opt::prox::elastic_net(0.5, 2), Vector(120), how);
  };
  const opt::Result best = solve({});
  Table table{{"", "x₁", "x₂", "x₃", "x₄", "F"}};
  const auto add = [&](const std::string& label, const Vector& x, double value) {
    table.push_back({label, fixed(x[0]), fixed(x[1]), fixed(x[2]), fixed(x[3]), fixed(value)});
  };
  std::vector<Series> curves;
  for (const Trace& trace :
       {Trace("ISTA", "ista", 100, solve), Trace("FISTA", "fista", 100, solve),
        Trace("V-FISTA", "vfista", 100, solve), Trace("V-FISTA, ridge in g", "vfista", 100, ridge_in_g),
        Trace("restarted FISTA", "restarted_fista", 100, solve)}) {
    curves.push_back(trace.suboptimality(best.objective));
    add(trace.label, trace.x.back(), trace.values.back());
  }
  add("the minimiser", best.x, best.objective);
  return {"Lecture notes, exercise 0: the elastic net",
          {"F = ½‖Ax − b‖² + ‖x‖² + ½‖x‖₁ on the notes' 100 × 120 matrix of sines, for 100 iterations from "
           "zero. The notes ask for these values and print none."},
          {draw("elastic-net", convergence_plot("Objective", "F(xₖ) − F*", curves))},
          table};
}

Section square_root() {
  constexpr Index n = 30;
  const auto sines = [](double factor) {
    return tabulate(n, n, [=](double i, double j) { return sine_of_cube(factor, i + n * j + 1); });
  };
  const Matrix Q = gram(sines(93)), DD = sines(15);
  const Vector b = sequence(n, [](double j) { return 10 * sine_of_cube(27, j); }), ones(n, 1.0);
  const Vector centre = -1 * opt::Cholesky::of(Q)->solve(b);
  // D = (DD DD^T)^(-1/2) DD
  const opt::Eigenpairs pairs = symmetric_eigenpairs(gram(transposed(DD)));
  Matrix scaled = pairs.vectors;
  for (Index i = 0; i < n; ++i) scaled.scale_row(i, 1 / std::sqrt(pairs.values[i]));
  const Matrix D = product(product(transposed(pairs.vectors), scaled), DD);

  const auto root = [&](VectorView x) { return std::sqrt(opt::dot(x - centre, Q * (x - centre)) + 1); };
  const opt::Smooth f{root, [&](VectorView x) { return (1 / root(x)) * (Q * (x - centre)); },
                      symmetric_eigenpairs(Q).values.front()};
  const opt::Proximable g = opt::prox::composed(opt::prox::shifted(opt::prox::norm(1, 0.2), -1 * ones), D);
  const Solver solve = [&](const opt::Options& how) { return minimize(f, g, ones, how); };
  const Trace ista("ISTA", "ista", 1001, solve), fista("FISTA", "fista", 1001, solve);
  const double optimum = solve({}).objective;
  Table table{{"F after iteration", "ISTA", "FISTA"}};
  for (Index k = 1; k <= 1001; k += 100)
    table.push_back({std::to_string(k), fixed(ista.values[k]), fixed(fista.values[k])});
  return {
      "Lecture notes, exercise 1: a smooth term that is not quadratic",
      {fmt::format(
          "F = √(xᵀQx + 2bᵀx + c) + 0.2‖Dx + e‖₁ on the notes' data, with a step size of 1/L = {:.6f}. "
          "The least value is {:.4f}. The notes print no answers.",
          1 / *f.lipschitz, optimum)},
      {draw("square-root", convergence_plot("Objective", "F(xₖ) − F*",
                                            {ista.suboptimality(optimum), fista.suboptimality(optimum)}))},
      table};
}

Section dodecagon() {
  constexpr double kTurn = std::numbers::pi / 6;
  const auto around = [](Index count, double offset) {
    return tabulate(count, 2,
                    [=](double i, double axis) { return std::cos((i + offset - 3 * axis) * kTurn); });
  };
  const Matrix normals = around(12, 0.5);
  const Vector point{0.5, 1.9}, offsets(12, std::cos(kTurn / 2));
  std::vector<opt::Proximable> sides(12);
  for (Index i = 0; i < 12; ++i) sides[i] = opt::prox::half_space(row(normals, i), offsets[i]);
  const Solver solve = [&](const opt::Options& how) {
    return minimize_sum(opt::squared_distance(point), sides, 2, how);
  };
  const Vector best = project_polyhedron(normals, offsets, point).x;

  Plot plot{"The first ten iterates",
            {"x₁", false, -0.5, 1.35},
            {"x₂", false, 0.8, 2},
            {in_plane("", around(13, 0), Mark::line, 6)}};
  Table table{{"", "distance to the projection after 10 iterations"}};
  int colour = 0;
  for (const Trace& trace : {Trace("DPG", "dpg", 10, solve), Trace("FDPG", "fdpg", 10, solve)}) {
    Matrix path(0, 2);
    for (const Vector& x : trace.x) path.append(x);
    plot.series.push_back(in_plane(trace.label, path, Mark::dots, colour++));
    table.push_back({trace.label, fixed(opt::distance(trace.x.back(), best))});
  }
  plot.series.push_back({"the projection", {best[0]}, {best[1]}, Mark::dots, 2});
  return {"Lecture notes: projection onto a dodecagon",
          {"The point (0.5, 1.9) is projected onto the intersection of twelve half-planes, with L = 12. The "
           "notes do not give the polygon's size; this one has its corners on the unit circle."},
          {draw("dodecagon", plot)},
          table};
}

Vector noisy_step_function() {
  constexpr double kLevels[] = {1, 3, 0, 2};
  return sequence(1000, [&](double i) { return kLevels[static_cast<int>(i - 1) / 250]; }) +
         0.05 * gaussian(1, 1000).entries;
}

Section step_denoising() {
  const Vector signal = noisy_step_function();
  const Solver solve = [&](const opt::Options& how) { return opt::tv1d(signal, 1, how); };
  const Trace dpg("DPG", "dpg", 100, solve), fdpg("FDPG", "fdpg", 100, solve);
  const Trace blocks("dual blocks of even and odd pairs", "cyclic", 100, solve);
  const double optimum = solve({}).objective;
  return {
      "Lecture notes: total variation in one dimension",
      {"F = ½‖x − d‖² + Σ|xᵢ₊₁ − xᵢ| for a noisy step function of 1000 samples. The notes give neither the "
       "signal nor λ; levels of 1, 3, 0 and 2 with noise of 0.05 and λ = 1 come close to their values."},
      {draw("steps", Plot{"After 100 iterations",
                          {"index"},
                          {"x"},
                          {{"the data", {}, signal, Mark::line, 5},
                           {"DPG", {}, dpg.x.back(), Mark::line, 6},
                           {"FDPG", {}, fdpg.x.back(), Mark::line, 1}}}),
       draw("steps-values", convergence_plot("Objective", "F(xₖ) − F*",
                                             {dpg.suboptimality(optimum), fdpg.suboptimality(optimum),
                                              blocks.suboptimality(optimum)}))},
      {{"F", "the notes", "ours"},
       {"DPG after 100 iterations", "9.1667", fixed(dpg.values.back())},
       {"FDPG after 100 iterations", "8.4621", fixed(fdpg.values.back())},
       {"the minimum", "8.3031", fixed(optimum)}}};
}

Section support_vectors() {
  Matrix X = tabulate(40, 2, [](double i, double axis) { return sine_of_cube(axis == 0 ? 10 : 28, i + 1); });
  Vector labels(41, -1.0);
  for (Index i = 0; i < 40; ++i) labels[i] = 2 * X[i][0] < X[i][1] + 0.5 ? -1 : 1;
  X.append(Vector{0.2, -0.2});
  Matrix classes[] = {{0, 2}, {0, 2}};
  for (Index i = 0; i < X.rows; ++i) classes[labels[i] < 0 ? 1 : 0].append(X[i]);

  Plot plot{"After 40 iterations",
            {"x₁", false, -1, 1},
            {"x₂", false, -1, 1},
            {in_plane("class 1", classes[0], Mark::dots, 3), in_plane("class 2", classes[1], Mark::dots, 5)}};
  Table table{{"", "w₁", "w₂", "F"}};
  int colour = 0;
  const auto add = [&](const std::string& label, const opt::Options& how, Mark mark) {
    const opt::Result result = svm(X, labels, 1, how);
    const Vector& w = result.x;
    plot.series.push_back({label, {w[1] / w[0], -w[1] / w[0]}, {-1, 1}, mark, colour++});
    table.push_back({label, fixed(w[0]), fixed(w[1]), fixed(result.objective)});
  };
  add("DPG", {"dpg", 40, 0}, Mark::line);
  add("FDPG", {"fdpg", 40, 0}, Mark::line);
  add("the minimiser", {}, Mark::dashes);
  return {"Lecture notes, exercise 3: the soft-margin SVM",
          {"The notes' 41 points, with C = 1, which they leave open. They print no answers."},
          {draw("svm", plot)},
          table};
}

Section primal_rates() {
  constexpr Index kIterations = 2000;
  const Vector signal = noisy_step_function(), best = opt::tv1d(signal, 1).x;
  const Solver dual = [&](const opt::Options& how) { return opt::tv1d(signal, 1, how); };
  const opt::Proximable tv = opt::prox::total_variation();
  const auto subgradient = [&](VectorView x) {
    Vector sum = x - signal;
    for (std::size_t i = 0; i + 1 < x.size(); ++i) {
      const double sign = x[i] == x[i + 1] ? 0 : std::copysign(1.0, x[i] - x[i + 1]);
      sum[i] += sign;
      sum[i + 1] -= sign;
    }
    return sum;
  };
  const opt::Smooth whole{
      [&](VectorView x) { return opt::square(opt::distance(x, signal)) / 2 + tv.value(x); },
      subgradient,
      {},
      1};
  const Solver baseline = [&](const opt::Options& how) {
    return projected_subgradient(whole, opt::prox::ball(opt::kInfinity, 4), signal, how);
  };
  // The dual solution is the running sum of the residual.
  double sum = 0;
  const double y = opt::norm(sequence(999, [&](double i) { return sum += best[i - 1] - signal[i - 1]; }));
  const auto fast = [=](double k) { return 4 * y / k; };
  const auto slow = [=](double k) { return 2 * y / std::sqrt(k); };
  Plot plot = convergence_plot(
      "Distance to the minimiser", "‖xₖ − x*‖",
      {Trace("DPG", "dpg", kIterations, dual).distances(best),
       Trace("FDPG", "fdpg", kIterations, dual).distances(best),
       Trace("subgradient", "auto", kIterations, baseline).distances(best),
       bound("DPG's bound", kIterations, 0, slow), bound("FDPG's bound", kIterations, 1, fast)});
  plot.x.log = true;
  const auto end = [&](int i) { return scientific(plot.series[i].y.back()); };
  return {"Beck and Teboulle: the fast dual proximal gradient method",
          {"“A fast dual proximal gradient algorithm for convex minimization and applications” has no "
           "experiment. It proves that FDPG's primal iterates converge as 1/k, against 1/√k for alternating "
           "minimisation, which is DPG, and about that for the subgradient method. Here they denoise "
           "the signal above."},
          {draw("primal-rates", plot)},
          {{"‖x − x*‖ after 2000 iterations", "bound", "ours"},
           {"DPG", end(3), end(0)},
           {"FDPG", end(4), end(1)},
           {"subgradient", "", end(2)}}};
}

Section sum_of_norms() {
  const Matrix C = gaussian(400, 200), B = gaussian(1000, 200);
  const Vector d = 4 * gaussian(1, 400).entries;
  std::vector<opt::MatrixView> groups(100);
  for (Index i = 0; i < 100; ++i) groups[i] = rows(B, 10 * i, 10);
  const Solver solve = [&](const opt::Options& how) { return opt::sum_of_norms(C, d, groups, how); };
  const opt::Result best = solve({});
  Table table{{"", "iterations", "relative distance"}};
  std::vector<Series> curves;
  for (const Trace& trace : {Trace("DPG", "dpg", 200, solve), Trace("FDPG", "fdpg", 200, solve)}) {
    curves.push_back(trace.distances(best.x));
    table.push_back({trace.label, "200", scientific(curves.back().y.back() / opt::norm(best.x))});
  }
  return {
      "Lecture notes on dual methods: a sum of norms",
      {"F = ½‖Cx − d‖² + Σ‖Bᵢx‖ with Gaussian data. The notes have C of 2000 × 1000 and 500 blocks of ten "
       "rows, and print no values; this is a fifth of that, to be quick."},
      {draw("sum-of-norms", convergence_plot("Distance to the minimiser", "‖xₖ − x*‖", curves))},
      table};
}

Section augmented_models() {
  const Matrix A = gaussian(60, 120), M = product(gaussian(30, 2), gaussian(2, 31)), coin = gaussian(30, 31);
  const Vector sparse = sequence(120, [](double j) { return std::fmod(j, 17) == 0 ? std::cos(j) : 0; });
  const Matrix holes =
      tabulate(30, 31, [&](Index i, Index j) { return row(coin, i)[j] < -0.5 ? NAN : row(M, i)[j]; });
  Section section{
      "Zhang, Cheng and Yin: a dual algorithm for augmented models",
      {"The paper has no experiment. It shows that linearized Bregman and singular value thresholding "
       "are one dual gradient method, and remarks that acceleration and adaptive restart apply. Here "
       "they recover 7 of 120 entries from 60 equations, and a 30 × 31 matrix of rank 2 from 70% of it."},
      {},
      {{"distance after 400 iterations", "plain", "accelerated", "with restart"}}};
  const auto add = [&](const char* name, const char* title, VectorView truth, const Solver& solve) {
    const std::vector<Series> curves{Trace("plain", "dpg", 400, solve).distances(truth),
                                     Trace("accelerated", "fdpg", 400, solve).distances(truth),
                                     Trace("with restart", "adaptive", 400, solve).distances(truth)};
    section.figures.push_back(draw(name, convergence_plot(title, "‖xₖ − x*‖", curves)));
    section.table.push_back({title, scientific(curves[0].y.back()), scientific(curves[1].y.back()),
                             scientific(curves[2].y.back())});
  };
  add("linearized-bregman", "Linearized Bregman", sparse,
      [&](const opt::Options& how) { return basis_pursuit(A, A * sparse, how); });
  add("svt", "Singular value thresholding", M.entries,
      [&](const opt::Options& how) { return complete_matrix(holes, how); });
  return section;
}

Section source_location() {
  const Matrix sensors = gaussian(7, 2);
  const Vector source{3, 1}, noise = 0.05 * gaussian(1, 7).entries;
  const Vector ranges =
      sequence(7, [&](double j) { return opt::distance(source, row(sensors, j - 1)); }) + noise;
  const Solver solve = [&](const opt::Options& how) { return locate_source(sensors, ranges, {}, how); };
  const Trace sfp("SFP", "sfp", 60, solve), swls("SWLS", "swls", 60, solve);
  const opt::Result best = solve({});
  return {
      "Beck and Teboulle, section 1.8: source localisation",
      {"f = Σ(‖x − aⱼ‖ − dⱼ)² for seven sensors and noisy ranges, from a start below the best sensor. The "
       "chapter has no experiment here; it proves that both methods descend."},
      {draw("source", convergence_plot(
                          "Objective", "f(xₖ) − f*",
                          {sfp.suboptimality(best.objective), swls.suboptimality(best.objective)}, 1e-14))},
      {{"after 60 iterations", "x₁", "x₂"},
       {"SFP", fixed(sfp.x.back()[0]), fixed(sfp.x.back()[1])},
       {"SWLS", fixed(swls.x.back()[0]), fixed(swls.x.back()[1])},
       {"the source", fixed(source[0]), fixed(source[1])}}};
}

}  // namespace

std::vector<Section> dense_examples() {
  return {source_location(), sparse_regression(), elastic_net(),  square_root(),  dodecagon(),
          step_denoising(),  support_vectors(),   primal_rates(), sum_of_norms(), augmented_models()};
}

}  // namespace proxlens::study
