#include "plan/presets.hpp"

#include "plan/channels.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

std::optional<Preset> preset_of_call(const Request& request) {
  if (request.options.preset || !request.psf) return request.options.preset;
  if (is_from_stars(request.psf->psf)) return Preset::astronomy;
  const auto* model = std::get_if<std::string>(&request.psf->psf);
  if (model && model->substr(0, model->find(':')) == "optics") return Preset::microscopy;
  return std::nullopt;
}

/// Whether the networks can take the image: they are for 2-D grey and colour, under even Gaussian noise.
bool suits_networks(const Inputs& inputs, const Options& options) {
  constexpr Index kLeastSide = 16;
  const Shape shape = inputs.frames().shape();
  return std::min(shape.height(), shape.width()) >= kLeastSide &&
         options.noise_model != NoiseModel::poisson && !inputs.has_weights() &&
         is_grey_or_colour(inputs, options);
}

}  // namespace

Options with_preset(const Request& request, bool has_weights) {
  Options options = request.options;
  const std::optional<Preset> preset = preset_of_call(request);
  if (preset == Preset::microscopy) {
    // Photon counts above a camera's offset, unless the user has described Gaussian noise.
    if (!options.noise_model && !options.noise && !has_weights) options.noise_model = NoiseModel::poisson;
    if (std::holds_alternative<std::monostate>(options.background))
      options.background = EstimatedBackground{.darkest = true};
  }
  if (!request.psf || !prior_is_automatic(options)) return options;
  if (preset == Preset::astronomy)
    options.prior = Prior::sky;
  else if ((preset == Preset::microscopy || is_microscope_model(request.psf->psf)) &&
           options.noise_model == NoiseModel::poisson && !options.range)
    options.prior = Prior::roughness;
  else if (is_telescope_model(request.psf->psf) && preset != Preset::photograph)
    options.prior = Prior::hessian;  // TV would terrace a planet
  return options;
}

Options with_preset(const Request& request, const Inputs& inputs) {
  Options options = with_preset(request, inputs.has_weights());
  options.preset = preset_of_call(request);
  if (!options.preset)
    options.preset = !is_measurement(inputs, request) && suits_networks(inputs, options) ? Preset::photograph
                                                                                         : Preset::general;
  if (options.preset == Preset::photograph && prior_is_automatic(options) && suits_networks(inputs, options))
    options.prior = Prior::learned;
  return options;
}

}  // namespace proxlens
