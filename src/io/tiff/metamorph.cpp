/// MetaMorph's STK: one directory, behind which all the planes follow one another. Its private tags are as
/// Molecular Devices' "MetaMorph Stack (STK) Image File Format" names them.

#include "io/text.hpp"
#include "io/tiff/stack.hpp"
#include "io/units.hpp"

namespace proxlens::io {
namespace {

/// UIC1 is pairs of an identifier and a value or its offset. UIC2 has six numbers a plane: the distance to
/// the next as a fraction, and the day and the millisecond of its creation and of its last change.
constexpr int kUic1 = 33628, kUic2 = 33629;
constexpr Index kPlaneRecordBytes = 24;
enum Setting { kIsCalibrated = 3, kPixelWidth, kPixelHeight, kUnit };

double fraction_at(const TagDirectory& tags, Index offset) {
  const Index denominator = tags.number_at(offset + 4, 4);
  return denominator > 0 ? static_cast<double>(tags.number_at(offset, 4)) / denominator : 0;
}

void read_calibration(const TagDirectory& tags, double step, Stack& stack) {
  constexpr Index kMostSettings = 1024, kLongestUnit = 32;
  if (!tags.has(kUic1)) return;
  const TagDirectory::Entry& list = tags.entries().at(kUic1);
  std::map<Index, Index> settings;
  for (Index i = 0; i < std::min(list.count, kMostSettings); ++i)
    settings[tags.number_at(list.offset + 8 * i, 4)] = tags.number_at(list.offset + 8 * i + 4, 4);
  if (settings[kIsCalibrated] == 0 || !settings[kPixelWidth] || !settings[kPixelHeight] || !settings[kUnit])
    return;
  const Index length = std::min(tags.number_at(settings[kUnit], 4), kLongestUnit);
  const double unit = microns_in(trimmed(tags.text_at(settings[kUnit] + 4, length), {"\0 ", 2}));
  stack.spacing = {unit * step, unit * fraction_at(tags, settings[kPixelHeight]),
                   unit * fraction_at(tags, settings[kPixelWidth])};
  stack.spacing_in_microns = unit > 0;
}

}  // namespace

std::optional<Stack> parse_metamorph(const TagDirectory& first_page) {
  if (first_page.big_endian() || (!first_page.has(kUic1) && !first_page.has(kUic2))) return std::nullopt;
  if (!first_page.has(kUic2)) {
    Stack plane{.axes = "z", .shape = {1}, .notes = {.dialect = StackMetadata::ome}};
    read_calibration(first_page, 0, plane);
    return plane;
  }
  const TagDirectory::Entry& planes = first_page.entries().at(kUic2);
  const auto created_at = [&](Index plane) {
    constexpr double kSecondsInDay = 86400;
    const Index record = planes.offset + plane * kPlaneRecordBytes;
    return kSecondsInDay * first_page.number_at(record + 8, 4) + first_page.number_at(record + 12, 4) / 1e3;
  };
  // The distance is signed.
  const double distance =
      std::abs(static_cast<double>(static_cast<std::int32_t>(first_page.number_at(planes.offset, 4))));
  const double step = distance / std::max<Index>(first_page.number_at(planes.offset + 4, 4), 1);
  const double seconds =
      planes.count > 1 ? (created_at(planes.count - 1) - created_at(0)) / (planes.count - 1) : 0;

  const bool in_time = step == 0 && seconds > 0;
  Stack stack{.axes = in_time ? "t" : "z", .shape = {planes.count}};
  read_calibration(first_page, step, stack);
  // Written as OME, so that the axis and the voxel size are kept.
  stack.notes = {.dialect = StackMetadata::ome, .frame_seconds = in_time ? seconds : 0};
  return stack;
}

}  // namespace proxlens::io
