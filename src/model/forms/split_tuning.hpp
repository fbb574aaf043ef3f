#pragma once

namespace proxlens {

/// The constants of `SplitWeights`, which `tools/calibrate admm` fits. A weight is its term's curvature times
/// a factor, and times powers (`by_`) of the relative lambda and of the PSF's sharpness.
struct SplitTuning {
  /// The Gaussian data term's weights move from their first values to their last over the first iterations.
  double first_data, last_data, first_differences, last_differences;
  double data_by_lambda, differences_by_sharpness;
  /// The sharpness past which the last weight of the data grows in proportion.
  double sharp_psf;

  double poisson_data, poisson_data_by_sharpness, poisson_differences, poisson_differences_by_lambda;

  /// For the l1 norm of the samples, whose edges are points far brighter than their blur's contrast shows.
  double sparse_data, sparse_identity, sparse_identity_by_sharpness;

  /// The curvature of a quadratic prior, over its lambda.
  double quadratic;
  /// The splits on x: of a range, of a prior that is taken by its prox, and of a margin that is tied to the
  /// domain.
  double range, prox, tied_margin;
};

}  // namespace proxlens
