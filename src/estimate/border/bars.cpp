#include "estimate/border/bars.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

struct Parameters {
  static constexpr Index kProbes = 7, kProbeWidth = 8;  // strips that run inwards from a side
  static constexpr Index kMinProbes = 3;                // that must meet the edge, for it to be straight
  static constexpr double kMaxShare = 0.45;             // of the frame, for one bar
  static constexpr Index kRinging = 16;                 // JPEG disturbs a bar within a macroblock of its edge
  static constexpr double kOutside = 0.12,
                          kInside = 0.75;       // shares of the step that a sharp edge crosses in 3 pixels
  static constexpr double kMinDiffering = 0.5;  // of the samples inside the edge, unlike sparse counts
};

/// How far each line of a strip is from the bar's colour, from the frame's side inwards.
struct Profile {
  /// The mean absolute difference, and the share of pixels that differ.
  std::vector<double> distance, differing;
};

/// One side of a frame.
struct Side {
  const ImageReader& reader;
  Index frame;
  int axis;
  bool is_far;

  /// The colour is that of the side's first pixel.
  Profile profile(Index probe, Index depth) const {
    const Extent& size = reader.frames().shape().size;
    const int along = kY + kX - axis;
    Window strip{frame};
    strip.start[axis] = is_far ? size[axis] - 1 : 0;
    const Samples colour = reader.read(strip).samples;
    strip.start[axis] = is_far ? size[axis] - depth : 0;
    strip.start[along] = (probe + 1) * (size[along] - Parameters::kProbeWidth) / (Parameters::kProbes + 1);
    strip.size[axis] = depth;
    strip.size[along] = Parameters::kProbeWidth;
    const Samples samples = reader.read(strip).samples;
    Profile profile{std::vector<double>(depth), std::vector<double>(depth)};
    for_each_position(strip.size, [&](const Extent& at) {
      double distance = 0;
      for (Index c = 0; c < samples.view().shape.channels; ++c)
        distance += std::abs(samples.view()(c, at) - colour.view()(c, {}));
      const Index line = is_far ? depth - 1 - at[axis] : at[axis];
      profile.distance[line] += distance / Parameters::kProbeWidth;
      profile.differing[line] += (distance != 0) / double{Parameters::kProbeWidth};
    });
    return profile;
  }

  /// The mean over the probes that leave the bar; those that run down another bar do not.
  std::optional<Profile> mean_profile(Index depth) const {
    Profile sum{std::vector<double>(depth), std::vector<double>(depth)};
    Index count = 0;
    for (Index probe = 0; probe < Parameters::kProbes; ++probe) {
      const Profile own = profile(probe, depth);
      if (own.distance[0] != 0) return {};
      count += std::ranges::max(own.differing) > 0;
      std::ranges::transform(sum.distance, own.distance, sum.distance.begin(), std::plus());
      std::ranges::transform(sum.differing, own.differing, sum.differing.begin(), std::plus());
    }
    if (count < Parameters::kMinProbes) return {};
    for (double& share : sum.differing) share /= count;
    return sum;
  }

  Index thickness() const {
    if (profile(Parameters::kProbes / 2, 1).distance[0] != 0) return 0;
    const auto depth = static_cast<Index>(Parameters::kMaxShare * reader.frames().shape().size[axis]);
    const std::optional<Profile> mean = mean_profile(depth);
    if (!mean) return 0;
    const std::vector<double>& d = mean->distance;
    const Index first = std::ranges::find_if(d, [](double value) { return value != 0; }) - d.begin();
    Index edge = first;
    for (Index line = first; line < std::min(first + Parameters::kRinging, depth); ++line)
      if (d[line] - d[line - 1] > d[edge] - d[edge - 1]) edge = line;
    if (edge + 3 >= depth) return 0;
    const double step = d[edge + 1];
    const bool is_sharp = d[std::max<Index>(edge - 2, 0)] <= Parameters::kOutside * step &&
                          step >= Parameters::kInside * d[edge + 3];
    if (!is_sharp || mean->differing[edge + 1] < Parameters::kMinDiffering) return 0;
    // A line that is a blend of the bar and the scene goes with the bar.
    return d[edge] >= Parameters::kInside * step ? edge : edge + 1;
  }
};

}  // namespace

Window inside_bars(const ImageReader& reader, Index frame) {
  Window inside = reader.frames().whole(frame);
  if (inside.size[kZ] > 1 || std::min(inside.size[kY], inside.size[kX]) < 4 * Parameters::kProbeWidth)
    return inside;
  for (const int axis : {kY, kX}) {
    inside.start[axis] = Side{reader, frame, axis, false}.thickness();
    inside.size[axis] -= inside.start[axis] + Side{reader, frame, axis, true}.thickness();
  }
  return inside;
}

}  // namespace proxlens
