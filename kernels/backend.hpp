#pragma once

/// The compute interface of the solvers. A back end offers fused passes over whole arrays; `reference/`
/// defines each in plain loops, and the others are tested against it.
///
/// Factories and `allocate` may allocate; no pass does. Outputs do not overlap inputs unless a pass says so.

#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "core/kernel.hpp"
#include "kernels/block_sums.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/geometry.hpp"
#include "kernels/network.hpp"
#include "kernels/penalty.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// An array in a back end's memory, with opaque layout and precision. Must not outlive the back end.
class Array {
 public:
  Array() = default;
  Array(const Shape& shape, std::shared_ptr<void> storage) : shape_(shape), storage_(std::move(storage)) {}
  Array(Array&&) = default;
  Array& operator=(Array&&) = default;

  const Shape& shape() const { return shape_; }
  template <class T>
  T* data() const {
    return static_cast<T*>(storage_.get());
  }
  explicit operator bool() const { return storage_ != nullptr; }

 private:
  Shape shape_;
  std::shared_ptr<void> storage_;
};

/// An array's samples, in the memory of its back end's `sample_passes`.
struct ArrayView {
  Strided<float> samples;
  /// If the samples are a copy, it goes back into the array when this ends.
  std::shared_ptr<void> copy;
};

/// The data term: the sum over samples of f(m), where m = A x + background is compared with the observed b:
///
///     Gaussian   f = w (m - b)^2 / 2         f' = w (m - b)
///     Poisson    f = m - b + b log(b / m)    f' = 1 - b / m
///
/// In Poisson's b / m, m is first raised to `kPoissonFloor * b`, and 0 / 0 is 0; b is not negative.
/// The Gaussian f' is clamped to +-`huber_delta`, which gives the Huber loss.
/// A sample is masked, with f = f' = 0, if b is NaN, or if it is saturated (b >= ceiling) and m >= b.
struct DataTerm {
  static constexpr double kPoissonFloor = 1e-6;

  const Array* observed = nullptr;
  /// Additive background, shaped like `observed`; null for none.
  const Array* background = nullptr;
  NoiseModel model = NoiseModel::gaussian;
  double ceiling = std::numeric_limits<double>::infinity();
  /// The weights w: finite, non-negative and shaped like `observed`; null for 1. Gaussian model only.
  const Array* weights = nullptr;
  double huber_delta = std::numeric_limits<double>::infinity();
};

/// Destination of a proximal operator's result z, with FISTA's extrapolation fused in:
///
///     extrapolated = z + momentum (z - x), unless null;   x = z
///
/// Either array may alias the pass's input only where the pass says so.
struct ProxOutput {
  Array* x = nullptr;
  Array* extrapolated = nullptr;
  double momentum = 0;
};

/// Applies a `SeparableMap`: out = (Mz (x) My (x) Mx) in.
class Remap {
 public:
  virtual ~Remap() = default;
  virtual void apply(const Array& in, Array& out) = 0;
  /// Adds the result to the window of `out` that begins at `start`.
  virtual void accumulate(const Array& in, const Extent& start, Array& out) = 0;
};

/// A forward model A, from the scene's domain to the observation's range. A back end offers convolutions, and
/// `src/operators` composes others from its passes.
class LinearOperator {
 public:
  virtual ~LinearOperator() = default;
  virtual void apply(const Array& x, Array& out) = 0;
  virtual void adjoint(const Array& r, Array& out) = 0;
  /// out = y - step A' f'(A y). `blurred` is A y if the caller has it, and otherwise null.
  virtual void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                             Array& out) = 0;
};

/// The orthonormal Haar transform W. The last sample of an odd axis joins the coarse part unchanged.
class Haar {
 public:
  virtual ~Haar() = default;
  /// z = W' soft(W v, threshold)
  virtual void shrink(const Array& v, double threshold, const ProxOutput& output) = 0;
  /// |W x|_1
  virtual double l1_norm(const Array& x) = 0;
};

/// Dual variable p for (fast) gradient projection (Beck and Teboulle, 2009) on the prox problem: minimise |x
/// - v|^2 / 2 + weight R(x) over x in a range. p starts at zero, and its primal point is
///
///     x(p) = clip(v - weight K' p)
class DualField {
 public:
  struct Values {
    double squared_distance = 0;  ///< |x - v|^2
    double penalty = 0;           ///< R(x)
    double gap = 0;               ///< R(x) - <p, K x> + cost(p); times `weight`, the duality gap
  };

  virtual ~DualField() = default;
  /// Zeroes p and the previous p.
  virtual void reset() = 0;
  /// Runs one iteration per momentum (possibly none), then stores z = x(p) in `output`, if any. `weight` > 0.
  ///
  ///     r = p + momentum (p - previous p);   p = the norm's dual step from r + t K x(r)
  ///     t = 1 / (weight squared_norm_bound)
  virtual void advance(const Array& v, double weight, std::span<const double> momenta,
                       const ProxOutput* output) = 0;
  /// Evaluates the objective's terms and the gap at x = x(p).
  virtual Values evaluate(const Array& v, double weight) = 0;
};

/// ADMM on the periodic grid of a `BlurGeometry`, where the blur H and the differences K wrap around, so that
/// one FFT solves for x. Each term g(M x) keeps a single array s, the sum of its split variable z = prox_{g /
/// rho}(s) and its scaled multiplier s - z. Updating a term is
///
///     z = prox_{g / rho_before}(s)
///     s = z + relaxation (M x - z) + (s - z) rho_before / rho
///     contribution to the next right-hand side = rho M' (2 prox_{g / rho}(s) - s)
///
/// A sample or a difference that is outside the true problem has g = 0, so its prox is the identity.
class Splitting {
 public:
  struct Weight {
    double rho_before = 1;
    double rho = 1;
  };
  /// g = lambda R, on the differences that lie within the geometry's domain. `state` has the grid's size, and
  /// component i of channel c in its channel i * channels + c.
  struct DifferenceTerm {
    Array* state = nullptr;
    double lambda = 0;
    Weight weight;
  };
  /// g = lambda |x|_1 within a range, on the samples of the domain: prox = clip(soft(s, lambda / rho)).
  struct SampleTerm {
    Array* state = nullptr;
    double lambda = 0;
    Range range;
    Weight weight;
  };
  struct Diagonal {
    double data = 0;
    double differences = 0;
    double identity = 0;
  };

  virtual ~Splitting() = default;
  /// Updates the term with M = H and g = the data term on the geometry's range. Poisson's prox is the root
  /// m >= 0 of rho (m - background - s) + 1 - b / m = 0, less the background. Where b is saturated and
  /// s + background >= b, the prox is the identity.
  virtual void update_data(Array& state, const DataTerm& data_term, Weight weight, double relaxation) = 0;
  /// For a data term whose M is not H: `update_data` on arrays shaped like `observed`, where `mapped` is M x.
  /// It contributes nothing, and writes rho (2 prox(s) - s) to `reflection` instead.
  virtual void reflect_data(Array& state, const DataTerm& data_term, const Array& mapped, Weight weight,
                            double relaxation, Array& reflection) = 0;
  /// In place of `update_data`, contributes factor H' d, for d on the grid.
  virtual void set_data_rhs(double factor, const Array& d) = 0;
  /// out = H x on the grid, if no update has been made since the last solve.
  virtual void store_blurred(Array& out) = 0;
  /// Updates the terms with M = K and M = I, leaving out one whose state is null. `rhs`, if not null, is
  /// added to the right-hand side as it is.
  virtual void update_priors(const DifferenceTerm& differences, const SampleTerm& samples, const Array* rhs,
                             double relaxation) = 0;
  /// x = (data H'H + differences K'K + identity I)^-1 (the right-hand side of the two updates, each made once
  /// since the last solve). Returns the squared change of x within the image's frame, if asked to measure it.
  virtual double solve(const Diagonal& diagonal, bool measure) = 0;
  /// The current iterate on the grid; zero before the first solve. Only `Remap`, `axpby` and
  /// `finite_difference` may read it.
  virtual const Array& x() const = 0;
};

/// A few arrays of one shape, at first zero, as the columns of a matrix V.
class Basis {
 public:
  static constexpr int kMaxVectors = 12;
  using Coefficients = std::array<double, kMaxVectors>;

  virtual ~Basis() = default;
  /// It may be written, but not replaced.
  Array& operator[](int i) { return vectors_[i]; }
  /// Vector `out` = V coefficients. Its own coefficient is 0, and some other is not.
  virtual void combine(const Coefficients& coefficients, int out) = 0;
  /// V' times each of two different vectors of its own, in single precision or better.
  virtual std::array<Coefficients, 2> products(int first, int second) = 0;

 protected:
  std::vector<Array> vectors_;
};

/// Runs a `Network` on images of one shape. Feature-map memory does not grow with the image.
class Inference {
 public:
  using Proceed = std::function<bool(double)>;

  virtual ~Inference() = default;
  /// Writes x plus the network's residual. The first layer fixes the number of proposals, at least one.
  /// `proceed` is told the share that is done, a few times a second, and returns false to leave `out`
  /// unfinished.
  virtual void correct(const Array& x, std::span<const Array> proposals, Array& out,
                       const Proceed& proceed) = 0;
  void correct(const Array& x, std::span<const Array> proposals, Array& out) {
    correct(x, proposals, out, [](double) { return true; });
  }
};

/// Memory footprints in bytes of a back end's arrays and operators, each defined beside its allocation.
class MemorySizes {
 public:
  virtual ~MemorySizes() = default;
  virtual Index array(const Shape& shape) const = 0;
  virtual Index remap(const SeparableMap& map) const = 0;
  virtual Index convolution(const BlurGeometry& geometry, const Kernel& kernel) const = 0;
  virtual Index haar(const Shape& shape, int levels) const = 0;
  virtual Index dual(const Shape& shape, const Penalty& penalty) const = 0;
  virtual Index splitting(const BlurGeometry& geometry, const Kernel& kernel,
                          const Penalty& penalty) const = 0;
  virtual Index inference(const Shape& shape, const Network& network) const = 0;
  /// Additional bytes needed to run passes on this grid, such as thread stacks.
  virtual Index overhead(const Shape& grid) const = 0;
};

class DeviceAccess;
class SamplePasses;

class Backend {
 public:
  virtual ~Backend() = default;
  virtual std::string name() const = 0;
  /// A human-readable description of the hardware: "AVX2, 8 threads".
  virtual std::string description() const = 0;
  /// Free device memory in bytes; empty if arrays live in host memory.
  virtual std::optional<Index> free_device_memory() const { return std::nullopt; }
  /// Footprints in device memory, or in host memory for a CPU back end.
  virtual const MemorySizes& sizes() const = 0;
  /// The passes that prepare a frame, in this back end's memory.
  virtual SamplePasses& sample_passes();
  /// For a caller whose images are on the GPU; null for a CPU back end.
  virtual DeviceAccess* device_access() { return nullptr; }
  /// The seconds that the passes issued by `work` take, by the clock of the device that runs them.
  virtual double time(const std::function<void()>& work);

  /// Allocates a zero-filled array. Throws `std::bad_alloc`, or `DeviceMemoryError` on a device.
  virtual Array allocate(const Shape& shape) = 0;
  /// out = factor in
  virtual void upload(const Strided<const float>& in, double factor, Array& out) = 0;
  /// out = factor (the window of `in` that begins at `start`)
  virtual void download(const Array& in, const Extent& start, double factor, const Strided<float>& out) = 0;

  /// `upload` and `download` for samples in the memory of `sample_passes`.
  virtual void import_frame(const Strided<const float>& in, double factor, Array& out) {
    upload(in, factor, out);
  }
  virtual void export_frame(const Array& in, const Extent& start, double factor, const Strided<float>& out) {
    download(in, start, factor, out);
  }

  virtual ArrayView view(Array& array);

  /// `out` may be x or y, here and in the formulas' named forms below.
  virtual void map(Elementwise formula, double a, const Array& x, double b, const Array& y, Array& out) = 0;
  void axpby(double a, const Array& x, double b, const Array& y, Array& out) {
    map(Elementwise::axpby, a, x, b, y, out);
  }
  void multiply(double factor, const Array& x, const Array& y, Array& out) {
    map(Elementwise::multiply, factor, x, 0, y, out);
  }
  void root(const Array& x, Array& out) { map(Elementwise::root, 0, x, 0, x, out); }
  void logarithm(const Array& x, Array& out) { map(Elementwise::logarithm, 0, x, 0, x, out); }
  void mask_below(const Array& x, const Array& by, double threshold, Array& out) {
    map(Elementwise::mask_below, threshold, x, 0, by, out);
  }
  /// Updates x, given descent = x - A' f'(A x) and sensitivity = A' 1.
  void richardson_lucy_update(const Array& descent, const Array& sensitivity, double min_sensitivity,
                              Array& x) {
    map(Elementwise::richardson_lucy, min_sensitivity, descent, 0, sensitivity, x);
  }

  /// out[i] = x[i + step] - x[i] along y or x, which wraps around. Steps 1 and -1 are mutually adjoint.
  virtual void finite_difference(const Array& x, Axis axis, int step, Array& out) = 0;
  /// z = clip(soft(v, threshold)). `output.x` may alias v.
  virtual void shrink(const Array& v, double threshold, const Range& range, const ProxOutput& output) = 0;
  /// out = f'(blurred). `out` may be `blurred`.
  virtual void data_derivative(const DataTerm& data_term, const Array& blurred, Array& out) = 0;
  /// Writes `BlockSums::shape_for(blurred)` sums.
  virtual void block_sums(const DataTerm& data_term, const Array& blurred, const BlockSums& how,
                          Array& sums) = 0;

  // Reductions for solver control, where single precision suffices.
  double norm(const Array& x);
  virtual double distance(const Array& x, const Array& y) = 0;
  virtual double largest_magnitude(const Array& x) = 0;

  // Reductions accumulated in double, in an order independent of the thread count.
  virtual double dot(const Array& x, const Array& y) = 0;
  virtual double l1_norm(const Array& x) = 0;
  virtual double penalty(const Penalty& penalty, const Array& x) = 0;
  virtual double data_term(const DataTerm& data_term, const Array& blurred) = 0;
  /// The sum of c change^2 over the samples whose b is not NaN, where c bounds f'' from `blurred` to
  /// `blurred` + `change`: w for Gaussian noise, and b / m^2 for Poisson noise, at the lesser m, raised to
  /// the floor.
  virtual double curvature(const DataTerm& data_term, const Array& blurred, const Array& change) = 0;

  virtual std::unique_ptr<Basis> make_basis(const Shape& shape, int count);
  virtual std::unique_ptr<Remap> make_remap(const SeparableMap& map) = 0;
  virtual std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry,
                                                           const Kernel& kernel) = 0;
  /// `make_convolution` for a kernel that is already in the back end's memory.
  virtual std::unique_ptr<LinearOperator> make_convolution_by(const BlurGeometry& geometry,
                                                              const Array& kernel);
  virtual std::unique_ptr<Haar> make_haar(const Shape& shape, int levels) = 0;
  virtual std::unique_ptr<DualField> make_dual(const Shape& shape, const Penalty& penalty,
                                               const Range& range) = 0;
  virtual std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel& kernel,
                                                    const Penalty& penalty) = 0;
  virtual std::unique_ptr<Inference> make_inference(const Shape& shape, const Network& network) = 0;
};

}  // namespace proxlens
