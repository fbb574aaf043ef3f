/// Holds the reference's blur and DFT to OpenCV's. tests/kernels holds the other back ends to the reference.

#include <gtest/gtest.h>

#include <opencv2/imgproc.hpp>

#include "core/dft.hpp"
#include "tests/kernels/bench.hpp"

namespace proxlens::test {
namespace {

TEST(Blur, AgreesWithOpenCv) {
  const auto backend = open_backend({"reference"});
  Bench bench(*backend);
  const Shape image{1, {1, 23, 37}};
  const std::pair<Boundary, int> borders[] = {{Boundary::reflect, cv::BORDER_REFLECT},
                                              {Boundary::periodic, cv::BORDER_WRAP},
                                              {Boundary::zero, cv::BORDER_CONSTANT},
                                              {Boundary::unknown, -1}};
  for (const auto& [boundary, border] : borders) {
    for (const auto& [rows, columns] : {std::pair{3, 4}, {12, 11}}) {
      Kernel kernel = bench.kernel({1, {1, rows, columns}});
      const BlurGeometry geometry(image, kernel.shape.size, boundary);
      const Array x = bench.random(geometry.domain);
      Array blurred = backend->allocate(image);
      backend->make_convolution(geometry, kernel)->apply(x, blurred);

      cv::Mat scene = cv::Mat(bench.values(x), true).reshape(1, geometry.domain.height()), flipped, wanted;
      if (border >= 0)
        cv::copyMakeBorder(scene, scene, (rows - 1) / 2, rows / 2, (columns - 1) / 2, columns / 2, border);
      cv::flip(cv::Mat(kernel.taps).reshape(1, rows), flipped, -1);  // filter2D correlates
      cv::filter2D(scene, wanted, -1, flipped, {0, 0});
      const cv::Mat found = cv::Mat(bench.values(blurred), true).reshape(1, 23);
      ASSERT_TRUE(cv::checkRange(found));  // the norm passes over NaNs
      EXPECT_LT(cv::norm(found, wanted(cv::Rect(0, 0, 37, 23)), cv::NORM_INF), 1e-6) << border << " " << rows;
    }
  }
}

TEST(Dft, AgreesWithOpenCv) {
  cv::Mat values(6, 35, CV_64FC2), wanted;
  cv::RNG(1).fill(values, cv::RNG::UNIFORM, -1, 1);
  cv::dft(values, wanted);
  Spectrum spectrum(values.ptr<std::complex<double>>(), values.ptr<std::complex<double>>() + values.total());
  dft(spectrum, {1, 6, 35});
  EXPECT_LT(cv::norm(cv::Mat(6, 35, CV_64FC2, spectrum.data()), wanted, cv::NORM_INF), 1e-12);
}

}  // namespace
}  // namespace proxlens::test
