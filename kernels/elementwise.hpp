#pragma once

namespace proxlens {

/// A formula for a sample of `out`, from the same sample of x and y and the coefficients a and b.
enum class Elementwise {
  axpby,            ///< a x + b y
  multiply,         ///< a x y
  root,             ///< sqrt(max(x, 0))
  logarithm,        ///< log(x), for x > 0
  mask_below,       ///< x if y > a, and otherwise 0
  richardson_lucy,  ///< max(0, out (1 - (out - x) / y)) if y > a, and otherwise out
  flag,             ///< 1 if |x| > a y + b, and otherwise out

};

}  // namespace proxlens
