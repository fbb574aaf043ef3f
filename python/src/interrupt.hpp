#pragma once

#include <nanobind/nanobind.h>

#include "core/stopwatch.hpp"

namespace proxlens::python {

/// Lets Ctrl-C end a solve that runs without the GIL.
class Interrupt {
 public:
  /// Throws `nanobind::python_error` if a signal's handler raises. Cheap enough for every iteration: it takes
  /// the GIL only twenty times a second. Python runs handlers on its main thread alone.
  void check() {
    if (since_last_.seconds() < 0.05) return;
    const nanobind::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
    since_last_ = {};
  }

 private:
  Stopwatch since_last_;
};

}  // namespace proxlens::python
