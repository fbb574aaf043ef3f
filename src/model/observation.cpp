#include "model/observation.hpp"

namespace proxlens {

Samples cleaned(const Frames& frames, const Window& window, const Observation& observation,
                SamplePasses& passes) {
  if (observation.guess) return observation.guess;
  Samples out = passes.samples(frames, window);
  passes.copy(observation.samples.view(), out.view());
  if (observation.background) passes.map(SampleMap::subtract, out.all(), observation.background.all());
  if (observation.statistics.missing > 0) passes.fill_gaps(out.view(), window.start);
  return out;
}

}  // namespace proxlens
