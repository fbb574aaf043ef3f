#pragma once

#include "opt/active_set.hpp"
#include "opt/method.hpp"

namespace proxlens::opt {

/// min |x - point|^2 / 2 + sum h_i*(a_i x), solved exactly through its dual, whose costs are the h_i. The
/// iterate is x = point - A^T y. A must outlive the method.
Method exact_dual_method(MatrixView A, VectorView point, std::vector<Cost> costs);

}  // namespace proxlens::opt
