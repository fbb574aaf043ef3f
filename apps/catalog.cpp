#include "apps/catalog.hpp"

#include <fmt/format.h>

namespace proxlens::app {

std::string catalog_of(std::span<const ReportEntry> images) {
  std::string text = "x,y,flux,x_error,y_error,flux_error,saturated,channel,frame,image\n";
  for (std::size_t image = 0; image < images.size(); ++image)
    for (const Star& star : images[image].report.stars)
      text += fmt::format("{:.4f},{:.4f},{:.7g},{:.3g},{:.3g},{:.3g},{:d},{},{},{}\n", star.x, star.y,
                          star.flux, star.x_error, star.y_error, star.flux_error, star.saturated,
                          star.channel, star.frame, image);
  return text;
}

}  // namespace proxlens::app
