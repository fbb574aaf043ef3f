#pragma once

/// A picture and its blind restoration, as the fusion network sees them.

#include <functional>

#include "methods/learned/networks.hpp"

namespace proxlens::methods {

class RestoredPair {
 public:
  /// The network gives one gate for each band, for each square of this side.
  static constexpr Index kCell = 4;
  /// The octaves of x - b, then what is left of it, and then the octaves of b.
  static constexpr int kOctaves = 4, kBands = 2 * kOctaves + 1;

  /// Of its `Conditions`.
  static constexpr int kTerms = 12;

  /// The network's inputs, at half the picture's size, in three channels each.
  struct Features {
    /// The local means of b, x and the residual b - A x.
    Array means;
    /// Those, plus the logarithms of local energies: of the finest octave in b, x and x - b; and of the
    /// residual, b's highlights and x's excess over white.
    std::array<Array, 2> energies;
  };

  RestoredPair(const Plan& plan, const Model& model, const Array& x);

  /// b, on the square root of the intensity if the solve was in linear light.
  const Array& observed() const { return observed_; }
  /// Undoes that root.
  void to_model(Array& picture) const;
  const Features& features() const { return features_; }
  Conditions conditions() const;
  /// Calls `visit(number, band)` for each. It may overwrite the band.
  void for_each_band(const std::function<void(int, Array&)>& visit) const;

 private:
  Array in_working_space(Array picture) const;
  Array highlights() const;
  void measure(Array residual, Array excess);

  const Plan& plan_;
  const Model& model_;
  Backend& backend_;
  /// The picture's contrast, in the working space.
  double unit_;
  Array observed_, restored_;
  Features features_;
};

}  // namespace proxlens::methods
