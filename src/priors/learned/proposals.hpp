#pragma once

#include "model/model.hpp"

namespace proxlens::priors {

/// What the data would make of an estimate x, on its domain; the network weighs these against x itself.
///
/// With a blur, each is the minimiser p of |A p - b|^2 + damping |p - x|^2, where b is taken for A x wherever
/// it says nothing. With none, the one proposal is that b.
std::vector<Array> proposals_from(const Model& model, const Array& x);

}  // namespace proxlens::priors
