/// Compares the trained networks, on every back end, with stored PyTorch outputs.

#include <gtest/gtest.h>

#include <fstream>

#include "methods/fusion/pair.hpp"
#include "methods/learned/networks.hpp"
#include "tests/kernels/bench.hpp"

namespace proxlens::test {
namespace {

/// The folder of PyTorch outputs, which a test bundle relocates with $PROXLENS_ANSWERS.
std::string answers_folder() {
  const char* moved = std::getenv("PROXLENS_ANSWERS");
  return moved ? moved : ANSWERS;
}

/// A file of tools/training/answers.py.
class Answers {
 public:
  explicit Answers(const std::string& network)
      : file_(answers_folder() + "/" + network + ".floats", std::ios::binary) {
    file_.exceptions(std::ios::failbit);
  }

  std::vector<float> next(Index count) {
    std::vector<float> values(count);
    file_.read(reinterpret_cast<char*>(values.data()), count * Index{sizeof(float)});
    return values;
  }
  bool is_at_end() { return file_.peek() == EOF; }

 private:
  std::ifstream file_;
};

/// By `Trained`.
const std::array<std::string, 5> kNames{"denoise_white", "denoise_camera", "deblur_white", "deblur_camera",
                                        "fusion"};

class TrainedNetworks : public testing::TestWithParam<std::tuple<const char*, std::string>> {};

TEST_P(TrainedNetworks, GiveWhatPyTorchDoes) {
  const auto [name, network] = GetParam();
  const bool blurred = network.starts_with("deblur");
  if (const auto reason = why_absent(name)) GTEST_SKIP() << *reason;
  const auto backend = open_backend({name});
  Bench bench(*backend);
  Answers answers(network);
  for (const Index channels : {1, 3}) {
    const Shape shape{channels, {1, 19, 26}};
    auto conditions = methods::Conditions::of({.blurred = blurred}, channels);
    const std::vector<float> numbers = answers.next(4);
    conditions.network = static_cast<methods::Trained>(std::ranges::find(kNames, network) - kNames.begin());
    if (conditions.network == methods::Trained::fusion)
      conditions.terms.resize(methods::RestoredPair::kTerms);
    conditions.unit = numbers[0];
    conditions.brightness = numbers[1];
    conditions.stabiliser = {numbers[2], numbers[3]};
    std::ranges::copy(answers.next(std::ssize(conditions.terms)), conditions.terms.begin());
    const Array x = bench.array(shape, answers.next(shape.samples()));
    std::vector<Array> proposals(network.starts_with("denoise") ? 1 : 2);
    for (Array& proposal : proposals) proposal = bench.array(shape, answers.next(shape.samples()));

    const std::vector<float> wanted = answers.next(shape.samples());
    Network trained = methods::trained_network(conditions);
    for (const bool half : {false, true}) {
      trained.tolerates_half = half;
      Array out = backend->allocate(shape);
      backend->make_inference(shape, trained)->correct(x, proposals, out);
      const std::vector<float> found = bench.values(out);
      for (Index i = 0; i < shape.samples(); ++i)
        ASSERT_NEAR(found[i], wanted[i], (half ? 2e-2 : 1e-3) * conditions.unit)
            << i << (half ? ", half" : "");
    }
  }
  EXPECT_TRUE(answers.is_at_end());
}

INSTANTIATE_TEST_SUITE_P(Backends, TrainedNetworks,
                         testing::Combine(testing::Values("reference", "cpu", "cuda-host", "cuda"),
                                          testing::ValuesIn(kNames)),
                         [](const auto& test) {
                           return test_name(std::get<0>(test.param), std::get<1>(test.param));
                         });

TEST(Inference, TakesNoMoreMemoryForALargerPicture) {
  const Network network = methods::trained_network(methods::Conditions::of({}, 3));
  for (const char* name : {"reference", "cpu", "cuda-host"}) {
    if (why_absent(name)) continue;
    const auto backend = open_backend({name, 2});
    EXPECT_EQ(backend->sizes().inference({3, {1, 3072, 3072}}, network),
              backend->sizes().inference({3, {1, 30720, 30720}}, network))
        << name;
  }
}

}  // namespace
}  // namespace proxlens::test
