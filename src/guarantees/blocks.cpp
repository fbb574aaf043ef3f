#include "guarantees/blocks.hpp"

#include <cmath>

#include "estimate/raster.hpp"
#include "kernels/sample_passes.hpp"

namespace proxlens::guarantees {
namespace {

/// The PSF's standard deviation along each axis.
Position spread_of(const Kernel& psf) {
  Position variance{};
  for_each_position(psf.shape.size, [&](const Extent& at) {
    for (const int axis : {kZ, kY, kX}) {
      const Index offset = at[axis] - psf.shape.size[axis] / 2;
      variance[axis] += std::abs(psf(0, at)) * static_cast<double>(offset * offset);
    }
  });
  for (double& along : variance) along = std::sqrt(along);
  return variance;
}

/// A normalised Gaussian, cut off where it is negligible or wider than an axis of n samples.
std::vector<double> gaussian_profile(double sigma, Index n) {
  const Index reach = std::min(static_cast<Index>(3.5 * sigma + 1), n / 2);
  std::vector<double> profile;
  for (Index i = -reach; i <= reach; ++i) profile.push_back(std::exp(-std::pow(i / sigma, 2) / 2));
  const double sum = std::reduce(profile.begin(), profile.end());
  for (double& weight : profile) weight /= sum;
  return profile;
}

}  // namespace

Blocks::Blocks(const Model& model, const Array& blurred, const BlockSums& how)
    : backend_(&model.backend), sums_(backend_->allocate(BlockSums::shape_for(blurred.shape()))) {
  backend_->block_sums(model.data_term(), blurred, how, sums_);
}

void Blocks::apply(const std::function<SampleRule(const BlockFields&)>& rule_for) {
  const ArrayView sums = backend_->view(sums_);
  backend_->sample_passes().apply(shape(), rule_for({sums.samples, shape().channels}));
}

Array Blocks::map(const std::function<SampleRule(const BlockFields&, const Strided<float>&)>& rule_for) {
  Array out = backend_->allocate(shape());
  {
    const ArrayView written = backend_->view(out);
    apply([&](const BlockFields& fields) { return rule_for(fields, written.samples); });
  }
  return out;
}

std::array<double, BlockSums::kFields> Blocks::totals(const Window& box) const {
  const Extent start{box.start[kZ], box.start[kY] / BlockSums::kSide, box.start[kX] / BlockSums::kSide},
      size{box.size[kZ], ceil_div(box.size[kY], BlockSums::kSide), ceil_div(box.size[kX], BlockSums::kSide)};
  // The back end sums along y, and the host the rest.
  SeparableMap columns = shift_map(shape().size, size, start);
  columns[kY].starts = {0, size[kY]};
  const Array summed = remapped(*backend_, columns, sums_);
  std::vector<float> values(summed.shape().samples());
  backend_->download(summed, {}, 1, Strided<float>::packed(values.data(), summed.shape()));
  std::array<double, BlockSums::kFields> totals{};
  for (std::size_t i = 0; i < values.size(); ++i) totals[i / (values.size() / totals.size())] += values[i];
  return totals;
}

double Blocks::average(const Kernel& psf) {
  constexpr double kSigma = 16;  // pixels; less brings back coarse noise
  const Position spread = spread_of(psf);
  const Extent size = shape().size;
  const auto profile = [&](int axis) {
    return gaussian_profile(std::max(spread[axis], kSigma) / BlockSums::kSide, size[axis]);
  };
  const std::vector<double> down = profile(kY), across = profile(kX);
  Kernel gaussian{{1, {1, std::ssize(down), std::ssize(across)}}, {}};
  for_each_position(gaussian.shape.size,
                    [&](const Extent& at) { gaussian.taps.push_back(down[at[kY]] * across[at[kX]]); });
  Array means = backend_->allocate(sums_.shape());
  backend_->make_convolution({sums_.shape(), gaussian.shape.size, Boundary::reflect}, gaussian)
      ->apply(sums_, means);
  const double in_plane = std::pow(norm_of(gaussian), -2);
  std::swap(sums_, means);
  if (size[kZ] == 1 || spread[kZ] == 0) return in_plane;

  // A PSF's haze may be deeper than the stack, which a matrix does not mind.
  SeparableMap through_planes = shift_map(size, size, {});
  through_planes[kZ] = gaussian_smoothing(size[kZ], kFwhmPerSigma * spread[kZ]);
  backend_->make_remap(through_planes)->apply(sums_, means);
  std::swap(sums_, means);
  double squares = 0;
  for (const auto& [column, weight] : through_planes[kZ].row(size[kZ] / 2)) squares += weight * weight;
  return in_plane / squares;
}

}  // namespace proxlens::guarantees
