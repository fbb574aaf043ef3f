#include "model/forms/richardson_lucy.hpp"

#include "solvers/run.hpp"

namespace proxlens {

RichardsonLucy::RichardsonLucy(const Model& model)
    : model_(model),
      data_term_{.observed = &model.observed,
                 .background = model.data_term().background,
                 .model = NoiseModel::poisson},
      blur_(model.blur()),
      x_(filled(model.backend, model.geometry.domain, static_cast<float>(model.level))),
      before_(model.backend.allocate(x_.shape())),
      descent_(model.backend.allocate(x_.shape())),
      coverage_(model.backend.allocate(x_.shape())) {
  // Poisson's slope at an immense A x is 1 where there is a sample and 0 where it is missing.
  const Array immense = filled(model.backend, model.geometry.range, 1e20f);
  blur_->gradient_step(before_, &immense, data_term_, -1, coverage_);
}

double RichardsonLucy::step(bool measure) {
  // Where less of a sample's flux than this reaches the frame, rounding would decide its update.
  constexpr double kLeastCoverage = 1e-4;
  Backend& backend = model_.backend;
  if (measure) backend.shrink(x_, 0, {}, {&before_});
  blur_->gradient_step(x_, nullptr, data_term_, 1, descent_);
  backend.richardson_lucy_update(descent_, coverage_, kLeastCoverage, x_);
  return measure ? model_.relative(backend.distance(x_, before_)) : kUnmeasured;
}

}  // namespace proxlens
