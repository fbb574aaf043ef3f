// Deblurs a cv::Mat: a coloured disc, out of focus.

#include <cstdio>
#include <opencv2/imgproc.hpp>
#include <proxlens/opencv.hpp>

int main() {
  cv::Mat scene(96, 128, CV_8UC3, cv::Scalar(90, 60, 30)), blurred;
  cv::circle(scene, {64, 48}, 30, {20, 180, 220}, cv::FILLED);
  cv::GaussianBlur(scene, blurred, {0, 0}, 2);

  const proxlens::MatResult result = proxlens::deblur(blurred, "gaussian:2");

  std::printf("PSNR was %.0f dB before and %.0f after\n", cv::PSNR(blurred, scene),
              cv::PSNR(result.image, scene));
}
