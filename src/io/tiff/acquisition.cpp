#include "io/tiff/acquisition.hpp"

#include <fmt/core.h>

#include <set>

#include "io/ome/document.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

using Coordinates = Acquisition::Coordinates;

std::optional<Acquisition> identify(const Pages& pages) {
  for (const auto parse : {parse_lsm, parse_metaseries, parse_micromanager, parse_scanimage})
    if (auto acquisition = parse(pages)) return acquisition;
  constexpr int kFluoViewHeader = 34361;
  if (pages.tags_of(0).has(kFluoViewHeader)) return Acquisition{.maker = "Olympus FluoView"};
  return std::nullopt;
}

/// The distinct values of one coordinate, in order.
std::vector<double> distinct_values(const std::vector<Coordinates>& places, double Coordinates::*coordinate) {
  std::set<double> values;
  for (const Coordinates& place : places) values.insert(place.*coordinate);
  return {values.begin(), values.end()};
}

/// Sets the stack's shape and pages, if the places of its series fill a grid of t, c and z once.
bool arrange(const std::vector<Coordinates>& places, double series, Stack& stack) {
  std::vector<Coordinates> own;
  std::map<std::array<double, 3>, Index> pages;
  for (Index page = 0; const Coordinates& place : places) {
    if (place.series == series) {
      own.push_back(place);
      pages[{place.t, place.c, place.z}] = page;
    }
    ++page;
  }
  for (const auto coordinate : {&Coordinates::t, &Coordinates::c, &Coordinates::z})
    stack.shape.push_back(std::ssize(distinct_values(own, coordinate)));
  for (const auto& [place, page] : pages) stack.pages.push_back(page);
  return pages.size() == own.size() && checked_count(stack.shape) == std::ssize(own);
}

std::string ome_xml_of(const Acquisition& acquisition) {
  const auto add = [](pugi::xml_node parent, const char* name, const char* id, const Attributes& attributes) {
    const pugi::xml_node element = parent.append_child(name);
    set_attribute(element, "ID", id);
    for (const auto& [key, value] : attributes) set_attribute(element, key.c_str(), value);
    return element;
  };
  pugi::xml_document document;
  const pugi::xml_node root = document.append_child("OME");
  const bool has_objective = !acquisition.objective.empty();
  if (has_objective)
    add(add(root, "Instrument", "Instrument:0", {}), "Objective", "Objective:0", acquisition.objective);
  const pugi::xml_node image = add(root, "Image", "Image:0", {});
  if (has_objective) {
    add(image, "InstrumentRef", "Instrument:0", {});
    add(image, "ObjectiveSettings", "Objective:0", acquisition.objective_settings);
  }
  const pugi::xml_node pixels = add(image, "Pixels", "Pixels:0", {});
  for (const Attributes& channel : acquisition.channels) add(pixels, "Channel", "", channel);
  return to_text(document);
}

}  // namespace

std::optional<Stack> parse_acquisition(const Pages& pages, Warnings& warnings) {
  std::optional<Acquisition> acquisition = identify(pages);
  if (!acquisition) return std::nullopt;
  if (pages.count == 1) acquisition->places.resize(1);

  Stack stack{.axes = "tcz",
              .spacing = acquisition->spacing,
              .spacing_in_microns = true,
              .notes = {.dialect = StackMetadata::ome,
                        .ome_xml = ome_xml_of(*acquisition),
                        .frame_seconds = acquisition->frame_seconds},
              .splits_samples = acquisition->splits_samples,
              .series = pages.series.value_or(0)};
  const std::vector<double> series = distinct_values(acquisition->places, &Coordinates::series);
  check_series(pages, std::ssize(series), warnings);
  if (!series.empty() && arrange(acquisition->places, series[stack.series], stack)) return stack;
  if (!pages.axes_are_given)
    throw Error(
        fmt::format("the axes of its {} pages cannot be told from its {} description; give `axes`, such as "
                    "zyx or tyx, or convert it to OME-TIFF",
                    pages.count, acquisition->maker));
  stack.shape = {1, 1, pages.count};
  stack.pages.clear();
  return stack;
}

void check_series(const Pages& pages, Index count, Warnings& warnings) {
  if (const Index series = pages.series.value_or(0); series > 0 && series >= count)
    throw Error(fmt::format("`series={}` is none of its {}, which count from 0", series, count));
  if (count > 1 && !pages.series) warnings.push_back(further_series(count));
}

}  // namespace proxlens::io
