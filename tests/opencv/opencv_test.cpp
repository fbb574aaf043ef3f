#include "proxlens/opencv.hpp"

#include <gtest/gtest.h>

#include <opencv2/imgproc.hpp>

namespace proxlens {
namespace {

cv::Mat noise(const std::vector<int>& size, int type) {
  cv::Mat mat(size, type);
  cv::RNG(1).fill(mat, cv::RNG::UNIFORM, 0, 120);
  return mat;
}

TEST(Mat, RegionsOfEveryTypeComeBackUnchangedWithNoPrior) {
  for (const int depth : {CV_8U, CV_8S, CV_16U, CV_16S, CV_32S, CV_32F, CV_64F}) {
    for (const int channels : {1, 2, 3}) {
      const cv::Mat region = noise({12, 15}, CV_MAKETYPE(depth, channels))(cv::Rect(2, 1, 9, 7));
      const cv::Mat result = denoise(region, {.lambda = 0}).image;
      ASSERT_EQ(result.type(), region.type());
      EXPECT_LT(cv::norm(result, region, cv::NORM_INF), 1e-4) << cv::typeToString(region.type());
    }
  }
}

TEST(Mat, ChannelsAreNotGuessedFromTheShape) {
  for (const auto& [mat, axes] :
       {std::pair{noise({6, 5, 3}, CV_32F), "zyx"}, {noise({6, 5}, CV_32FC2), "yxc"}})
    EXPECT_EQ(denoise(mat, {.lambda = 9}).report.objective,
              denoise(view(mat), {.lambda = 9, .axes = axes}).report.objective);
}

TEST(Mat, UndoesALopsidedBlurMadeByOpenCV) {
  cv::Mat scene(48, 64, CV_8UC3, cv::Scalar(30, 60, 90)), blurred, flipped;
  cv::circle(scene, {30, 22}, 12, {220, 180, 20}, cv::FILLED);
  const cv::Mat psf = (cv::Mat_<float>(3, 5) << 5, 2, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 1) / 10;
  cv::flip(psf, flipped, -1);
  cv::filter2D(scene, blurred, -1, flipped);
  EXPECT_GT(cv::PSNR(deblur(blurred, psf).image, scene), cv::PSNR(blurred, scene) + 15);
  EXPECT_EQ(deblur(blurred, "gaussian:1").image.size(), scene.size());
}

TEST(Mat, EmptyAndHalfPrecisionAreRefused) {
  EXPECT_THROW(denoise(cv::Mat()), Error);
  EXPECT_THROW(denoise(cv::Mat(4, 4, CV_16F)), Error);
}

}  // namespace
}  // namespace proxlens
