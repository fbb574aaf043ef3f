#pragma once

#include <stdexcept>

namespace proxlens {

/// Any failure. The message is one line that names the cause.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A wrong call: an option that is malformed, out of bounds, or at odds with another.
class UsageError : public Error {
 public:
  using Error::Error;
};

}  // namespace proxlens
