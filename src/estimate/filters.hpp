#pragma once

/// Smoothing and changes of scale, in the plane, on a back end.

#include "kernels/backend.hpp"

namespace proxlens {

/// A Gaussian filter, with reflected edges.
void smooth(Backend& backend, const Array& in, double sigma, Array& out);

/// `count` means of `side` samples each, with the last of the `n` samples repeated as need be.
AxisMatrix binning(Index n, Index side, Index count);

/// Interpolates linearly between the centres of square blocks, and adds that to an array in which the first
/// block begins at `corner`.
void add_upsampled(Backend& backend, const Array& blocks, Index side, const Extent& corner, Array& out);
Array upsampled(Backend& backend, const Array& blocks, Index side, const Shape& shape,
                const Extent& corner = {});

}  // namespace proxlens
