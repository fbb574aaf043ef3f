#include "sky/crowds.hpp"

#include <cmath>

#include "core/statistics.hpp"
#include "estimate/crops.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr double kBlockInFwhm = 24;      // trades locality against the medians' noise
  static constexpr double kMinConfusion = 4;      // a deep field of galaxies has less
  static constexpr double kMinTailRatio = 1.4;    // 1 for grain and correlated noise, and about 2 for stars
  static constexpr double kMinPeakedness = 0.84;  // 0.9 to 1.1 for stars, and 0.5 to 0.8 for galaxies
  static constexpr double kPeakSigma = 6;         // noise would decide a fainter peak's ratio
  static constexpr std::size_t kMinPeaks = 12;    // for a median
};

/// The median over a block's peaks of their height in a finer band over that in the stars' own, as a share of
/// the same for the PSF. It is 0 if there are too few.
double peakedness(Backend& backend, const Exposure& exposure, const Optics& optics, const Window& block) {
  const Extent centre = centre_of(block);
  const DifferenceOfGaussians own{optics.fwhm()}, finer{optics.fwhm() / DifferenceOfGaussians::kRatio};
  const Raster data = without_gaps(cut_out(exposure.intensity, centre, block.size, NAN)),
               variance = cut_out(exposure.variance, centre, block.size, 1),
               psf = optics.psf_at(centre[kY], centre[kX]).taps, coarse = own(backend, data),
               fine = finer(backend, data);
  std::vector<float> ratios;
  for_each_position(block.size, [&](const Extent& at) {
    if (coarse[at] > Parameters::kPeakSigma * own.noise_gain() * std::sqrt(variance[at]) &&
        is_local_maximum(coarse, at))
      ratios.push_back(fine[at] / coarse[at]);
  });
  if (ratios.size() < Parameters::kMinPeaks) return 0;
  return median(ratios) * own(backend, psf)[psf.centre()] / finer(backend, psf)[psf.centre()];
}

double median_confusion(const MatchedFilter& filter, const Window& block) {
  constexpr Index kSamples = 7;
  std::vector<double> values;
  for_each_position({1, kSamples, kSamples}, [&](Extent at) {
    for (const int axis : {kY, kX})
      at[axis] = block.start[axis] + (2 * at[axis] + 1) * block.size[axis] / (2 * kSamples);
    values.push_back(filter.confusion(at));
  });
  return median(values);
}

/// The filter's bright tail over its dark one.
double tail_ratio(const MatchedFilter& filter, const Window& block) {
  constexpr double kTail = 0.03;
  std::vector<float> values;
  for_each_position(block.size, [&](const Extent& at) {
    values.push_back(filter.height({0, block.start[kY] + at[kY], block.start[kX] + at[kX]}));
  });
  return -quantile(values, 1 - kTail) / quantile(values, kTail);
}

}  // namespace

Crowds::Crowds(Context& context, const Exposure& exposure, const Optics& optics, const MatchedFilter& filter)
    : size_(exposure.intensity.shape.size) {
  const auto count = [&](int axis) {
    return std::max<Index>(
        std::lround(size_[axis] / (Parameters::kBlockInFwhm * std::max(optics.fwhm(), 2.0))), 1);
  };
  std::vector<double> tail_ratios;
  is_crowded_ = Raster({1, count(kY), count(kX)});
  for_each_position(is_crowded_.shape.size, [&](const Extent& at) {
    context.throw_if_cancelled();
    Window block{.size = {1, 1, 1}};
    for (const int axis : {kY, kX}) {
      block.start[axis] = ceil_div(at[axis] * size_[axis], count(axis));
      block.size[axis] = ceil_div((at[axis] + 1) * size_[axis], count(axis)) - block.start[axis];
    }
    if (median_confusion(filter, block) < Parameters::kMinConfusion ||
        peakedness(context.host_backend(), exposure, optics, block) < Parameters::kMinPeakedness)
      return;
    is_crowded_[at] = 1;
    blocks_.push_back(block);
    tail_ratios.push_back(tail_ratio(filter, block));
  });
  // Grain is all over the frame or nowhere.
  if (!blocks_.empty() && median(tail_ratios) < Parameters::kMinTailRatio) blocks_.clear();
}

bool Crowds::contain(const Extent& at) const {
  Extent block{};
  for (const int axis : {kY, kX})
    block[axis] =
        std::clamp<Index>(at[axis], 0, size_[axis] - 1) * is_crowded_.shape.size[axis] / size_[axis];
  return !blocks_.empty() && is_crowded_[block] > 0;
}

}  // namespace proxlens::sky
