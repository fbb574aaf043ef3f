#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "apps/command.hpp"
#include "apps/study/experiment.hpp"
#include "apps/study/paper.hpp"
#include "plan/options/checks.hpp"
#include "proxlens/error.hpp"

namespace proxlens::app {
namespace {

using namespace study;

/// Reads the user's image in the paper's form: grey, 256 pixels square, with white at 1.
Raster read_picture(const std::string& path, const Options& options) {
  constexpr Index kLeastSide = 16;
  const auto input = open_input(path, options);
  const Raster whole = read_raster(*input);
  if (whole.shape.depth() > 1 || std::min(whole.shape.height(), whole.shape.width()) < kLeastSide)
    throw Error(fmt::format("{0} must be a 2-D picture of at least {1} x {1} pixels", path, kLeastSide));
  if (!std::ranges::all_of(whole.samples, [](float value) { return std::isfinite(value); }))
    throw Error(path + " has missing pixels, which cannot be blurred");
  const auto [low, high] = std::ranges::minmax(whole.samples);
  const float largest = std::max(-low, high);
  return Raster::copy_of(grey_square(whole, 256).view(), largest > 1 ? 1 / largest : 1);
}

Section introduction(const Call& call, const Raster& picture) {
  return {
      "",
      {"The image experiments of Amir Beck and Marc Teboulle, “Gradient-based algorithms with applications "
       "to signal recovery problems”, run by the solvers that deblur and denoise use. F is the paper's: "
       "twice the objective that proxlens reports.",
       call.has("image")
           ? fmt::format("The picture is {0}, in grey at {1} × {1}. The values of Figure 1.2 can match the "
                         "paper's only if it is the classic 256 × 256 cameraman.",
                         std::filesystem::path(call.get("image")).filename().string(), picture.shape.width())
           : "The paper's cameraman is not free to ship, so this is another photograph of one, and the "
             "values of Figure 1.2 differ from the paper's for that reason. If you have the classic "
             "256 × 256 picture, give it with --image."}};
}

int reproduce(const Call& call) {
  const Options machine = call.options();
  check_options(machine, true);
  const Folder folder(call.get("output", "reproduce"));
  const Raster picture = call.has("image") ? read_picture(call.get("image"), machine) : cameraman();

  Page page{"Beck and Teboulle's experiments", call.text, image_experiments(picture, machine)};
  page.sections.insert(page.sections.begin(), introduction(call, picture));
  if (call.has("all")) std::ranges::move(dense_examples(), std::back_inserter(page.sections));

  const std::string path = folder.write(page);
  for (const Section& section : page.sections)
    if (!section.table.empty()) fmt::print("{}\n{}\n", section.title, to_text(section.table));
  std::fflush(stdout);
  if (!call.has("image"))
    say("this is not the paper's cameraman, so values differ; give that one with --image");
  say("wrote " + path);
  return 0;
}

}  // namespace

Command reproduce_command() {
  std::vector<Flag> flags{
      {"output", "DIR", "the folder for the page, its figures and their CSV (reproduce)"},
      {"image", "FILE", "a picture to use for the shipped one, such as the paper's own cameraman"},
      {"all", "", "add the other papers' examples: lasso, projections, SVM, sparse recovery and more"}};
  return {.name = "reproduce",
          .summary = "Run Beck and Teboulle's experiments, with their numbers beside ours",
          .examples = "  proxlens reproduce\n  proxlens reproduce --image cameraman.tif -o figures",
          .flags = with_options(std::move(flags), {"backend", "device", "threads"}),
          .run = reproduce};
}

}  // namespace proxlens::app
