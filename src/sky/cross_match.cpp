#include "sky/cross_match.hpp"

#include "sky/neighbours.hpp"
#include "sky/star_fitter.hpp"

namespace proxlens::sky {

std::vector<Star> cross_matched(std::vector<Star> stars, const Kernel& psf) {
  std::ranges::stable_sort(stars, {}, [](const Star& star) {
    return std::tuple(star.frame, star.saturated, -star.flux / star.flux_error);
  });
  const double radius = kMinSeparation * fwhm_of(psf);
  std::vector<Star> matched;
  Neighbours earlier(radius);
  for (Star star : stars) {
    const bool follows = !matched.empty() && matched.back().frame == star.frame;
    if (!follows) earlier = Neighbours(radius);
    // One channel may resolve a pair that is closer than the radius.
    if (std::ranges::any_of(earlier.of(star),
                            [&](Index other) { return matched[other].channel != star.channel; }))
      continue;
    star.id = follows ? matched.back().id + 1 : 0;
    earlier.add(star, std::ssize(matched));
    matched.push_back(star);
  }
  return matched;
}

}  // namespace proxlens::sky
