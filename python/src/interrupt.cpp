#include "python/src/interrupt.hpp"

#include <nanobind/nanobind.h>

namespace proxlens::python {

void Interrupt::check() {
  if (since_last_.seconds() < 0.05) return;
  const nanobind::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
  since_last_ = {};
}

}  // namespace proxlens::python
