// Deblurs samples that the caller owns: a bright square, smeared over five pixels.

#include <cstdint>
#include <cstdio>
#include <proxlens/proxlens.hpp>
#include <vector>

int main() {
  constexpr int kRows = 48, kColumns = 64;
  const std::vector<float> psf(5, 1);
  std::vector<std::uint8_t> blurred(kRows * kColumns, 20);
  for (int y = 12; y < 36; ++y)
    for (int x = 20; x < 44; ++x)
      for (int shift = -2; shift <= 2; ++shift) blurred[y * kColumns + x + shift] += 40;

  const proxlens::Result result =
      proxlens::deblur(proxlens::view(blurred.data(), {kRows, kColumns}), proxlens::view(psf.data(), {1, 5}));

  const int edge = 24 * kColumns + 20;
  const auto sharp = result.image.samples();
  std::printf("The edge, a step of 200, rose by %d before and by %.0f after\n",
              blurred[edge] - blurred[edge - 1], sharp[edge] - sharp[edge - 1]);
}
