/// The optics in OME's description.

#include "io/text.hpp"
#include "io/tiff/ome_document.hpp"
#include "io/tiff/stack.hpp"
#include "io/tiff/units.hpp"

namespace proxlens::io {
namespace {

std::optional<double> number_of(const XmlElement* element, std::string_view key, double unit = 1) {
  const double number = element ? unit * positive_number(value_of(element->attributes, key)) : 0;
  return number > 0 ? std::optional(number) : std::nullopt;
}

/// In micrometres.
std::optional<double> length_of(const XmlElement& element, const std::string& key,
                                std::string_view usual_unit) {
  return number_of(&element, key, microns_in(value_of(element.attributes, key + "Unit", usual_unit)));
}

/// The one that the settings name. With no settings, there must be only one.
const XmlElement* objective_of(const OmeNotes& notes, const XmlElement* settings) {
  const XmlElement* reference = child_of(notes.image, "InstrumentRef");
  std::vector<const XmlElement*> found;
  for (const XmlElement& instrument : notes.context) {
    if (reference && value_of(instrument.attributes, "ID") != value_of(reference->attributes, "ID")) continue;
    for (const XmlElement& part : instrument.children)
      if (part.name == "Objective" &&
          (!settings || value_of(part.attributes, "ID") == value_of(settings->attributes, "ID")))
        found.push_back(&part);
  }
  return found.size() == 1 ? found[0] : nullptr;
}

std::optional<double> index_of(const XmlElement* objective, const XmlElement* settings) {
  constexpr std::pair<std::string_view, double> kMedia[] = {
      {"Oil", 1.515}, {"Water", 1.333}, {"WaterDipping", 1.333}, {"Air", 1}, {"Glycerol", 1.47}};
  if (const auto stated = number_of(settings, "RefractiveIndex")) return stated;
  for (const auto& [element, key] : {std::pair{objective, "Immersion"}, {settings, "Medium"}})
    for (const auto& [name, index] : kMedia)
      if (element && value_of(element->attributes, key) == name) return index;
  return {};
}

/// The schema means the pinhole's own size, but some programs write that of its image in the specimen.
std::optional<double> airy_units(const XmlElement& channel, const XmlElement* objective,
                                 const ChannelOptics& optics) {
  const auto size = length_of(channel, "PinholeSize", "um");
  if (!size || !optics.emission || !optics.na) return {};
  const double in_specimen = *size / (1.22e-3 * *optics.emission / *optics.na);
  const auto magnification = number_of(objective, "NominalMagnification");
  for (const double units : {magnification ? in_specimen / *magnification : 0, in_specimen})
    if (units >= 0.2 && units <= 10) return units;
  return {};
}

}  // namespace

std::vector<ChannelOptics> optics_of(const OmeNotes& notes) {
  const XmlElement* settings = child_of(notes.image, "ObjectiveSettings");
  const XmlElement* objective = objective_of(notes, settings);
  const ChannelOptics of_all{.na = number_of(objective, "LensNA"), .index = index_of(objective, settings)};
  std::vector<ChannelOptics> all(std::max<std::size_t>(notes.channels.size(), 1), of_all);
  for (std::size_t c = 0; c < notes.channels.size(); ++c) {
    const XmlElement& channel = notes.channels[c];
    const auto nanometres = [&](const char* key) {
      const auto microns = length_of(channel, key, "nm");
      return microns ? std::optional(1000 * *microns) : std::nullopt;
    };
    all[c].emission = nanometres("EmissionWavelength");
    all[c].excitation = nanometres("ExcitationWavelength");
    all[c].is_confocal =
        value_of(channel.attributes, "AcquisitionMode").find("Confocal") != std::string_view::npos;
    if (all[c].is_confocal) all[c].pinhole = airy_units(channel, objective, all[c]);
  }
  if (std::ranges::count(all, ChannelOptics{}) == std::ssize(all)) all.clear();
  return all;
}

}  // namespace proxlens::io
