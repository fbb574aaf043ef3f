#include "estimate/blind/judge.hpp"

#include <cmath>
#include <numeric>

#include "core/dft.hpp"
#include "estimate/blind/edges.hpp"
#include "estimate/blind/spectral/seeds.hpp"
#include "estimate/blind/support.hpp"

namespace proxlens {
namespace {

double squared_norm(const Raster& raster) {
  return std::inner_product(raster.values.begin(), raster.values.end(), raster.values.begin(), 0.0);
}

double squared_gradient_norm(const Raster& periodic) {
  Raster gradient({2, periodic.shape.height(), periodic.shape.width()});
  periodic_gradient(periodic, gradient);
  return squared_norm(gradient);
}

std::vector<Ripples> spectra_of(const Site& site, Light light, Index most) {
  constexpr Index kSide = 480;
  std::vector<Ripples> spectra{{site.view(light, 1, kSide).samples, 1}};
  const Index side = std::min(site.size()[kY], site.size()[kX]);
  for (Index scale = 2; scale * Ripples::kLongest < 1.7 * most && scale * Ripples::kWindow <= side;
       scale *= 2)
    spectra.emplace_back(site.view(light, scale, kSide).samples, scale);
  return spectra;
}

}  // namespace

Judge::Judge(Context& context, const Site& site, Light light, Index most)
    : context_(context),
      light_(light),
      crispness_(std::log(site.crispness())),
      spectra_(spectra_of(site, light, most)),
      view_(site.view(light, 1, std::max<Index>(384, 3 * most))) {
  const Shape& shape = view_.samples.shape;
  const Index room = std::max<Index>(most / 2, 32);
  const Raster padded =
      pad_smoothly(view_.samples, {1, fast_size(shape.height() + room), fast_size(shape.width() + room)});
  energy_ = squared_gradient_norm(padded) / shape.pixels() + 1e-12;
  padded_ = context.planning_backend().allocate(padded.shape);
  context.planning_backend().upload(smoothed_in_plane(smoothed_in_plane(padded)).view(), 1, padded_);
  with_no_blur_ = slopes_restored_by(impulse(1));
}

Judge::Slopes Judge::slopes_restored_by(const Raster& kernel) const {
  context_.throw_if_cancelled();
  Backend& backend = context_.planning_backend();
  const Shape& grid = padded_.shape();
  const auto splitting =
      backend.make_splitting({grid, kernel.shape.size, Boundary::periodic}, to_kernel(kernel), {});
  Array state = backend.allocate(grid);
  // At rho = 1 the data's term asks H x to match the picture, whatever its state.
  splitting->update_data(state, {.observed = &padded_}, {}, 0);
  splitting->update_priors({}, {}, nullptr, 1);
  splitting->solve({.data = 1, .differences = 2e-3 + 0.2 * view_.variance / energy_}, false);
  Raster x(view_.samples.shape.size);
  backend.download(splitting->x(), {}, 1, x.view());

  // The frame's edges ring. Slopes fainter than the floor are all alike.
  const Index margin = std::min(x.shape.height(), x.shape.width()) / 32 + 1,
              width = x.shape.width() - 2 * margin;
  const auto floor = static_cast<float>(0.025 * energy_);
  double logs = 0, squares = 0, count = 1e-9;
  for (Index y = margin; y < x.shape.height() - margin; ++y) {
    const auto row = [&](const Raster& raster, Index down, Index across) {
      return Eigen::Map<const Eigen::ArrayXf>(raster.row(y + down) + margin + across, width);
    };
    const Eigen::ArrayXf trust = (1 - 2 * row(view_.doubt, 0, 0)).max(0).min(1);
    const Eigen::ArrayXf square =
        (row(x, 1, 0) - row(x, 0, 0)).square() + (row(x, 0, 1) - row(x, 0, 0)).square() + floor;
    logs += (trust * square.log()).sum();
    squares += (trust * square).sum();
    count += trust.sum();
  }
  return {logs / count / 2, std::log(squares / count) / 2};
}

double Judge::direction(const Raster& kernel) const {
  return slopes_restored_by(turned(kernel)).typical - slopes_restored_by(kernel).typical;
}

Evidence Judge::hear(const Raster& kernel, BlurKind kind) const {
  double with_no_blur = 0;
  for (const Ripples& spectrum : spectra_) with_no_blur += spectrum.misfit_with_no_blur();
  const Slopes slopes = slopes_restored_by(kernel);
  const Raster bordered = centred_in(kernel, {1, kernel.shape.height() + 2, kernel.shape.width() + 2});
  const auto flag = [](bool is_on) { return is_on ? 1.0 : 0.0; };
  return {
      .constant = 1,
      .ripples = std::log(with_no_blur / misfit_of(spectra_, kernel)),
      .direction = kind == BlurKind::shake ? slopes_restored_by(turned(kernel)).typical - slopes.typical : 0,
      .typical_slope = slopes.typical - with_no_blur_.typical,
      .rms_slope = slopes.rms - with_no_blur_.rms,
      .ringing = std::max(slopes.typical - with_no_blur_.typical - 0.8, 0.0),
      .passed = (spectra_[0].transfer(kernel) + 3e-3F).log().mean() / 2,
      .roughness = std::log(squared_gradient_norm(bordered) / squared_norm(kernel)) / 2,
      .crispness = crispness_,
      .is_streak = flag(kind == BlurKind::streak),
      .is_defocus = flag(kind == BlurKind::defocus),
      .is_softness = flag(kind == BlurKind::softness),
      .is_linear = flag(light_ == Light::linear)};
}

}  // namespace proxlens
