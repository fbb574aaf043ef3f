#include "core/dft.hpp"
#include "kernels/reference/data_term.hpp"
#include "kernels/reference/differences.hpp"
#include "kernels/reference/passes.hpp"

namespace proxlens::reference {
namespace {

/// Updates a term's state from its M x, and returns rho (2 z - s). `prox(s, rho)` maps a volume to a volume.
template <class Prox>
Volume update(Volume& s, const Volume& mapped, Splitting::Weight weight, double relaxation, Prox&& prox) {
  const Volume old_z = prox(s, weight.rho_before);
  s = tabulate(s.shape, [&](Index c, const Extent& at) {
    const double z = old_z(c, at);
    return z + relaxation * (mapped(c, at) - z) + (s(c, at) - z) * weight.rho_before / weight.rho;
  });
  const Volume z = prox(s, weight.rho);
  return tabulate(s.shape, [&](Index c, const Extent& at) { return weight.rho * (2 * z(c, at) - s(c, at)); });
}

/// The data term's prox, which is the identity beyond the observation.
auto data_prox(const DataTerm& data_term) {
  return [&](const Volume& s, double rho) {
    return tabulate(s.shape, [&](Index c, const Extent& at) {
      return data_term.observed->shape().contains(at) ? SampleLoss(data_term, c, at).prox(s(c, at), rho)
                                                      : s(c, at);
    });
  };
}

Spectrum transformed(const Volume& v, Index channel) {
  const auto first = v.values.begin() + channel * v.shape.pixels();
  Spectrum spectrum(first, first + v.shape.pixels());
  dft(spectrum, v.shape.size);
  return spectrum;
}

void restore(Spectrum spectrum, Index channel, Volume& out) {
  inverse_dft(spectrum, out.shape.size);
  for (Index i = 0; i < out.shape.pixels(); ++i)
    out.values[channel * out.shape.pixels() + i] = spectrum[i].real();
}

class PlainSplitting : public Splitting {
 public:
  PlainSplitting(const BlurGeometry& geometry, const Kernel& kernel, const Penalty& penalty)
      : geometry_(geometry),
        penalty_(penalty),
        x_(make_array(geometry.grid)),
        blurred_(geometry.grid),
        data_rhs_(geometry.grid),
        prior_rhs_(geometry.grid) {
    Volume placed(geometry.grid);
    for_each_sample({placed.shape.channels, kernel.shape.size}, [&](Index c, const Extent& tap) {
      Extent at;
      for (const int axis : {kZ, kY, kX})
        at[axis] = wrap(tap[axis] - geometry.anchor[axis], placed.shape.size[axis]);
      placed(c, at) = kernel(c, tap);
    });
    for (Index c = 0; c < placed.shape.channels; ++c) transfer_.push_back(transformed(placed, c));
    for (const int axis : {kZ, kY, kX})
      laplacian_[axis] = difference_spectrum(placed.shape.size[axis], penalty.axis_weights[axis]);
  }

  void update_data(Array& state, const DataTerm& data_term, Weight weight, double relaxation) override {
    data_rhs_ = update(volume(state), blurred_, weight, relaxation, data_prox(data_term));
  }

  void reflect_data(Array& state, const DataTerm& data_term, const Array& mapped, Weight weight,
                    double relaxation, Array& reflection) override {
    volume(reflection) = update(volume(state), volume(mapped), weight, relaxation, data_prox(data_term));
  }

  void set_data_rhs(double factor, const Array& d) override {
    data_rhs_ = tabulate(d.shape(), [&](Index c, const Extent& at) { return factor * volume(d)(c, at); });
  }

  void store_blurred(Array& out) override { volume(out) = blurred_; }

  void update_priors(const DifferenceTerm& differences, const SampleTerm& samples, const Array* rhs,
                     double relaxation) override {
    prior_rhs_ = rhs ? volume(*rhs) : Volume(geometry_.grid);
    if (differences.state) add(update_differences(differences, relaxation));
    if (samples.state) add(update_samples(samples, relaxation));
  }

  double solve(const Diagonal& diagonal, bool) override {
    const Shape& grid = geometry_.grid;
    const Volume before = volume(x_);
    for (Index c = 0; c < grid.channels; ++c) {
      Spectrum data = transformed(data_rhs_, c), x = transformed(prior_rhs_, c);
      for_each_position(grid.size, [&](const Extent& k) {
        const Index i = grid.offset(0, k);
        const auto h = transfer_[c][i];
        const double eigenvalue = laplacian_[kZ][k[kZ]] + laplacian_[kY][k[kY]] + laplacian_[kX][k[kX]];
        x[i] = (std::conj(h) * data[i] + x[i]) /
               (diagonal.data * std::norm(h) + diagonal.differences * std::pow(eigenvalue, penalty_.order) +
                diagonal.identity);
        data[i] = h * x[i];
      });
      restore(x, c, volume(x_));
      restore(data, c, blurred_);
    }
    return sum(geometry_.range, [&](Index c, Extent at) {
      for (const int axis : {kZ, kY, kX}) at[axis] += geometry_.frame[axis];
      return square(volume(x_)(c, at) - before(c, at));
    });
  }

  const Array& x() const override { return x_; }

 private:
  Volume update_differences(const DifferenceTerm& term, double relaxation) const {
    // Moreau's identity: the prox of t R at s is s - t (the dual step of length 1 / t from s / t).
    const auto prox = [&](const Volume& s, double rho) {
      const double t = term.lambda / rho;
      if (t == 0) return s;
      const Volume scaled = tabulate(s.shape, [&](Index c, const Extent& at) { return s(c, at) / t; });
      const Volume p = dual_step(penalty_.norm, within(penalty_, scaled, geometry_.domain), 1 / t);
      return tabulate(s.shape, [&](Index c, const Extent& at) { return s(c, at) - t * p(c, at); });
    };
    const Volume mapped = periodic_differences(penalty_, volume(x_));
    return periodic_adjoint(penalty_, update(volume(*term.state), mapped, term.weight, relaxation, prox),
                            geometry_.grid);
  }

  Volume update_samples(const SampleTerm& term, double relaxation) const {
    return update(volume(*term.state), volume(x_), term.weight, relaxation, [&](const Volume& s, double rho) {
      return tabulate(s.shape, [&](Index c, const Extent& at) {
        return geometry_.domain.contains(at) ? clip(soft(s(c, at), term.lambda / rho), term.range) : s(c, at);
      });
    });
  }

  void add(const Volume& part) {
    for (Index i = 0; i < part.shape.samples(); ++i) prior_rhs_.values[i] += part.values[i];
  }

  BlurGeometry geometry_;
  Penalty penalty_;
  std::vector<Spectrum> transfer_;
  std::array<std::vector<double>, 3> laplacian_;
  Array x_;
  Volume blurred_, data_rhs_, prior_rhs_;
};

}  // namespace

std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel& kernel,
                                          const Penalty& penalty) {
  return std::make_unique<PlainSplitting>(geometry, kernel, penalty);
}

}  // namespace proxlens::reference
