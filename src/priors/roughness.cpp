/// R(x) = |Laplacian of sqrt(x)|^2 / 2, a second-order form of Good and Gaskins's roughness (1971). The
/// square root matches the smoothing to shot noise, and lets a bright point stay narrow.

#include <cmath>

#include "priors/fitted_roughness.hpp"

namespace proxlens::priors {
namespace {

Kernel laplacian(const Shape& shape, const std::array<double, 3>& axis_weights) {
  Kernel kernel{{1, {shape.axes() == 3 ? 3 : 1, 3, 3}}};
  kernel.taps.assign(kernel.shape.pixels(), 0);
  const Extent centre{kernel.shape.depth() / 2, 1, 1};
  for (int axis = 3 - shape.axes(); axis < 3; ++axis) {
    const double weight = axis_weights[axis] * axis_weights[axis];
    for (const Index side : {-1, 1}) {
      Extent at = centre;
      at[axis] += side;
      kernel.taps[kernel.shape.offset(0, at)] = weight;
      kernel.taps[kernel.shape.offset(0, centre)] -= weight;
    }
  }
  return kernel;
}

class SqrtLaplacianRegulariser : public Regulariser {
 public:
  SqrtLaplacianRegulariser(Backend& backend, const Shape& shape, const Kernel& kernel)
      : backend_(backend),
        laplacian_(backend.make_convolution({shape, kernel.shape.size, Boundary::reflect}, kernel)),
        curvature_(backend.allocate(shape)) {}

  double value(const Array& x) override {
    Array root = backend_.allocate(x.shape());
    backend_.root(x, root);
    return value_at_root(root, root);
  }

  double value_at_root(const Array& u, Array& gradient) override {
    laplacian_->apply(u, curvature_);
    laplacian_->adjoint(curvature_, gradient);
    return backend_.dot(curvature_, curvature_) / 2;
  }

 private:
  Backend& backend_;
  std::unique_ptr<LinearOperator> laplacian_;
  Array curvature_;
};

class Roughness : public ImagePrior {
 public:
  const char* name() const override { return "roughness"; }
  std::unique_ptr<Regulariser> regulariser(Backend& backend, const Shape& shape, const PriorTerm& term,
                                           const std::optional<NestedSolver>&) const override {
    return std::make_unique<SqrtLaplacianRegulariser>(backend, shape, laplacian(shape, term.axis_weights));
  }
  Split split() const override { return Split::root; }
  bool takes_range() const override { return false; }
  bool minimises_mse() const override { return false; }
  /// Lambda is dimensionless, since the data term and R both scale as x does.
  double initial_lambda(const LambdaFeatures& features) const override {
    return std::exp(kRoughnessRule(features));
  }
};

}  // namespace

const ImagePrior& roughness() {
  static const Roughness prior;
  return prior;
}

}  // namespace proxlens::priors
