#include "io/ome/optics.hpp"

#include <algorithm>

#include "io/ome/document.hpp"
#include "io/text.hpp"
#include "io/units.hpp"

namespace proxlens::io {
namespace {

using pugi::xml_node;

std::optional<double> number_of(xml_node element, const std::string& key, double unit = 1) {
  const double number = unit * positive_number(element.attribute(key.c_str()).value());
  return number > 0 ? std::optional(number) : std::nullopt;
}

/// A length attribute, in micrometres times `scale`.
std::optional<double> length_of(xml_node element, const std::string& key, const char* usual_unit,
                                double scale = 1) {
  return number_of(element, key,
                   scale * microns_in(element.attribute((key + "Unit").c_str()).as_string(usual_unit)));
}

/// The objective that the settings name. With no settings, there must be only one.
xml_node objective_of(xml_node image, xml_node settings) {
  const auto is_meant_by = [](xml_node reference, xml_node part) {
    return !reference || std::string_view(reference.attribute("ID").value()) == part.attribute("ID").value();
  };
  std::vector<xml_node> found;
  for (const xml_node instrument : image.parent().children("Instrument"))
    for (const xml_node objective : instrument.children("Objective"))
      if (is_meant_by(image.child("InstrumentRef"), instrument) && is_meant_by(settings, objective))
        found.push_back(objective);
  return found.size() == 1 ? found[0] : xml_node();
}

/// The immersion medium's refractive index. The settings say what was used, and the objective only what it
/// was made for.
std::optional<double> index_of(xml_node objective, xml_node settings) {
  constexpr std::pair<std::string_view, double> kMedia[] = {
      {"Oil", 1.515}, {"Water", 1.333}, {"WaterDipping", 1.333}, {"Air", 1}, {"Glycerol", 1.47}};
  if (const auto stated = number_of(settings, "RefractiveIndex")) return stated;
  for (const pugi::xml_attribute medium : {settings.attribute("Medium"), objective.attribute("Immersion")})
    for (const auto& [name, index] : kMedia)
      if (medium.value() == name) return index;
  return {};
}

/// The pinhole in Airy units. The schema means its physical size, but some programs write the back-projected
/// one.
std::optional<double> airy_units(xml_node channel, xml_node objective, const ChannelOptics& optics) {
  const auto size = length_of(channel, "PinholeSize", "um");
  if (!size || !optics.emission || !optics.na) return {};
  const double in_specimen = *size / (1.22e-3 * *optics.emission / *optics.na);
  const auto magnification = number_of(objective, "NominalMagnification");
  for (const double units : {magnification ? in_specimen / *magnification : 0, in_specimen})
    if (units >= 0.2 && units <= 10) return units;
  return {};
}

}  // namespace

std::vector<ChannelOptics> optics_of(std::string_view xml) {
  pugi::xml_document document;
  if (!load_ome(xml, document)) return {};
  const xml_node image = document.document_element().child("Image"),
                 settings = image.child("ObjectiveSettings");
  const xml_node objective = objective_of(image, settings);
  const ChannelOptics of_all{.na = number_of(objective, "LensNA"), .index = index_of(objective, settings)};
  std::vector<ChannelOptics> all;
  for (const xml_node channel : image.child("Pixels").children("Channel")) {
    ChannelOptics& optics = all.emplace_back(of_all);
    optics.emission = length_of(channel, "EmissionWavelength", "nm", 1000);
    optics.excitation = length_of(channel, "ExcitationWavelength", "nm", 1000);
    optics.is_confocal = contains(channel.attribute("AcquisitionMode").value(), "Confocal");
    if (optics.is_confocal) optics.pinhole = airy_units(channel, objective, optics);
  }
  if (all.empty()) all.push_back(of_all);
  if (std::ranges::count(all, ChannelOptics{}) == std::ssize(all)) all.clear();
  return all;
}

}  // namespace proxlens::io
