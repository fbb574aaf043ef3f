#pragma once

#include "model/model.hpp"

namespace proxlens {

/// |A|^2, or a tight bound on it. It can exceed 1: under `reflect` a lopsided PSF counts some samples twice.
double squared_norm(const Model& model, LinearOperator& blur);

}  // namespace proxlens
