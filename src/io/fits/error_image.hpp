#pragma once

namespace proxlens::io {

/// The HDU in which a pipeline gives the errors of a science image.
struct ErrorImage {
  enum Kind { deviation, variance, weight };

  int number = 0;
  Kind kind = deviation;
};

}  // namespace proxlens::io
