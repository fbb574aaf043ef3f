#include "restore/survey.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {

Survey survey(const Observer& observer, const Extent&) {
  const Frames& frames = observer.frames();
  Survey found;
  found.crop = frames.shape();
  for (Index& n : found.crop.size) n = std::min<Index>(n, 256);
  Window window{0, {}, found.crop.size};
  const Observation seen = observer.read(window);
  const Samples clean = cleaned(frames, window, seen);
  auto& crop = found.crops.emplace_back();
  std::vector<float> d;
  double sum = 0, squares = 0;
  const auto& v = clean.view();
  for_each_sample(found.crop, [&](Index c, const Extent& at) {
    const double value = v(c, at) / observer.white();
    crop.push_back(value);
    sum += value, squares += value * value;
    if (at[kY] < 2 || at[kX] < 2) return;
    double t = 0;
    for (int y = 0; y < 3; ++y)
      for (int x = 0; x < 3; ++x)
        t += (y == 1 ? -2 : 1) * (x == 1 ? -2 : 1) * v(c, {at[kZ], at[kY] - y, at[kX] - x});
    d.push_back(std::abs(t));
  });
  found.level = sum / crop.size();
  found.contrast = std::sqrt(std::max(0.0, squares / crop.size() - found.level * found.level));
  if (!d.empty()) {
    std::nth_element(d.begin(), d.begin() + d.size() / 2, d.end());
    found.noise = d[d.size() / 2] / 6 / 0.6745 / observer.white();
  }
  return found;
}

}  // namespace proxlens
