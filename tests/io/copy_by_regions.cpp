/// copy_by_regions IN OUT SEED MEMORY [SIDE]: copies an image in boxes of random sizes and in random order.

#include <algorithm>
#include <cstdio>
#include <random>

#include "io/io.hpp"
#include "proxlens/error.hpp"

using namespace proxlens;

namespace {

std::vector<Region> random_boxes(const std::vector<Index>& shape, Index longest, std::mt19937& random) {
  std::vector<Region> boxes, uncut{Region::whole(shape)};
  while (!uncut.empty()) {
    Region box = uncut.back();
    uncut.pop_back();
    const auto longest_axis = std::max_element(box.shape.begin(), box.shape.end()) - box.shape.begin();
    const bool too_long = box.shape[longest_axis] > longest;
    const auto axis = too_long ? longest_axis : random() % shape.size();
    if (box.shape[axis] == 1 || (!too_long && random() % 3 != 0)) {
      boxes.push_back(box);
      continue;
    }
    Region rest = box;
    box.shape[axis] = 1 + random() % (box.shape[axis] - 1);
    rest.start[axis] += box.shape[axis];
    rest.shape[axis] -= box.shape[axis];
    uncut.insert(uncut.end(), {box, rest});
  }
  std::shuffle(boxes.begin(), boxes.end(), random);
  return boxes;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 5) return 2;
  std::mt19937 random(std::stoul(argv[3]));
  const auto input = io::open_image(argv[1], {.memory = std::stoll(argv[4])});
  const auto output = io::create_image(argv[2], *input, {});
  for (const Region& box : random_boxes(input->layout().shape, argc > 5 ? std::stoll(argv[5]) : 20, random)) {
    std::vector<float> samples(sample_count(box.shape));
    input->read(box, samples.data());
    output->write(box, samples.data());
  }
  output->commit();
} catch (const Error& fault) {
  std::fprintf(stderr, "%s\n", fault.what());
  return 1;
}
