/// CUDA back-end tests that need the host device (the emulator). tests/kernels checks numerical parity.

#include <gtest/gtest.h>

#include <algorithm>
#include <thread>

#include "kernels/device_access.hpp"
#include "kernels/gpu/gpu.hpp"
#include "kernels/gpu/stream.hpp"
#include "kernels/open.hpp"
#include "methods/learned/networks.hpp"
#include "psf/psf.hpp"
#include "run/device_image.hpp"
#include "tests/gpu/host_device/host_device.hpp"
#include "tests/kernels/frame_scenarios.hpp"

namespace proxlens::test {
namespace {

using host_device::counts;
using host_device::Order;
using host_device::settings;
using Results = std::vector<std::vector<double>>;

std::unique_ptr<Backend> open(int device = 0) {
  return gpu::make_backend({.name = "cuda-host", .threads = 2, .device = device});
}

/// One of each operator, and an iteration that launches every kernel.
class Workload {
 public:
  Workload(Backend& backend, const Shape& shape, const Penalty& penalty = {})
      : bench_(backend),
        kernel_(bench_.kernel({1,
                               {std::min<Index>(shape.depth(), 2), std::min<Index>(shape.height(), 3),
                                std::min<Index>(shape.width(), 2)}})),
        geometry_(shape, kernel_.shape.size, Boundary::reflect),
        b_(bench_.random(shape, 0, 1, 0.05)),
        x_(bench_.random(shape, 0.2, 1)),
        y_(bench_.random(shape, 0.2, 1)),
        v_(backend.allocate(shape)),
        data_(bench_.random(geometry_.grid)),
        samples_(bench_.random(geometry_.grid)),
        differences_(bench_.random(
            {shape.channels * component_count(penalty.order, shape.axes()), geometry_.grid.size})),
        blur_(backend.make_convolution(geometry_, kernel_)),
        haar_(backend.make_haar(shape, 6)),
        dual_(backend.make_dual(shape, penalty, {0, 1})),
        splitting_(backend.make_splitting(geometry_, kernel_, penalty)),
        inference_(shape.axes() == 2 ? backend.make_inference(shape, bench_.network(shape.channels, 1, 2))
                                     : nullptr) {}

  /// Runs the passes that need no synchronisation.
  void iterate() {
    const double momenta[] = {0, 0.3, 0.4, 0.5, 0.6, 0.7};
    const ProxOutput output{&x_, &y_, 0.5};
    blur_->gradient_step(y_, nullptr, {&b_}, 0.5, v_);
    haar_->shrink(v_, 0.01, output);
    dual_->advance(v_, 0.05, std::span(momenta).first(5), nullptr);
    dual_->advance(v_, 0.05, std::span(momenta).last(1), &output);
    bench_.backend.shrink(x_, 0.01, {0.1, 1}, {&x_});
    bench_.backend.finite_difference(x_, kX, 1, v_);
    bench_.backend.mask_below(x_, v_, -0.5, v_);
    if (inference_) inference_->correct(x_, {&y_, 1}, v_);
    bench_.backend.richardson_lucy_update(v_, x_, 0.2, y_);
    update_splitting();
    splitting_->solve({0.8, 0.3, 0.2}, false);
  }

  Results results() {
    Backend& backend = bench_.backend;
    iterate();
    update_splitting();
    const DualField::Values values = dual_->evaluate(v_, 0.05);
    for (const double number :
         {splitting_->solve({0.8, 0.3, 0.2}, true), values.penalty, values.squared_distance,
          haar_->l1_norm(x_), backend.l1_norm(x_), backend.distance(x_, y_), backend.largest_magnitude(b_),
          backend.data_term({&b_}, x_)})
      bench_.keep(number);
    for (const Array* array : {&x_, &y_, &data_, &samples_, &differences_}) bench_.keep(*array);
    return bench_.kept;
  }

 private:
  void update_splitting() {
    splitting_->update_data(data_, {&b_}, {0.8, 0.8}, 1.7);
    splitting_->update_priors({&differences_, 0.1, {0.3, 0.3}}, {&samples_, 0.02, {0, 1}, {0.2, 0.2}},
                              nullptr, 1.7);
  }

  Bench bench_;
  Kernel kernel_;
  BlurGeometry geometry_;
  Array b_, x_, y_, v_, data_, samples_, differences_;
  std::unique_ptr<LinearOperator> blur_;
  std::unique_ptr<Haar> haar_;
  std::unique_ptr<DualField> dual_;
  std::unique_ptr<Splitting> splitting_;
  std::unique_ptr<Inference> inference_;
};

Results results(const Shape& shape, const Penalty& penalty = {}) {
  return Workload(*open(), shape, penalty).results();
}

testing::AssertionResult near_the_reference(const Results& found, const Shape& shape,
                                            const Penalty& penalty) {
  const Results wanted = Workload(*open_backend({"reference"}), shape, penalty).results();
  for (std::size_t result = 0; result < wanted.size(); ++result) {
    for (std::size_t i = 0; i < wanted[result].size(); ++i) {
      if (!(std::abs(found[result][i] - wanted[result][i]) <= 2e-5 * (1 + std::abs(wanted[result][i]))))
        return testing::AssertionFailure() << "result " << result << ", sample " << i << ": "
                                           << found[result][i] << " and not " << wanted[result][i];
    }
  }
  return testing::AssertionSuccess();
}

std::string failure_of(const std::function<void()>& attempt) {
  try {
    attempt();
  } catch (const Error& error) {
    return error.what();
  }
  return "nothing failed";
}

class Cuda : public testing::Test {
 protected:
  ~Cuda() override {
    EXPECT_EQ(host_device::complaint(), "");
    EXPECT_EQ(host_device::live_objects(), 0);
    host_device::reset();
  }
};

// Each shape spans several tiles both ways.
TEST_F(Cuda, NeitherOrderNorUnwrittenMemoryChangesABit) {
  const std::pair<Shape, Penalty> cases[] = {{{1, {1, 47, 113}}, {1, Norm::euclidean, {1, 0.7, 0.9}}},
                                             {{3, {1, 35, 45}}, {1, Norm::euclidean}},
                                             {{2, {1, 33, 67}}, {1, Norm::absolute}},
                                             {{2, {1, 19, 23}}, {2, Norm::euclidean}},
                                             {{1, {9, 10, 35}}, {1, Norm::euclidean, {0.5, 1, 1}}},
                                             {{1, {5, 9, 11}}, {2, Norm::squared}}};
  for (const auto& [shape, penalty] : cases) {
    settings() = {.order = Order::forward};
    const Results wanted = results(shape, penalty);
    EXPECT_TRUE(near_the_reference(wanted, shape, penalty));
    settings() = {.order = Order::reversed};
    EXPECT_TRUE(results(shape, penalty) == wanted) << "reversed, width " << shape.width();
    settings() = {.order = Order::shuffled, .poison = host_device::kLarge};
    EXPECT_TRUE(results(shape, penalty) == wanted) << "shuffled, width " << shape.width();
  }
}

TEST_F(Cuda, NorDoTheyInHalfPrecisionOrInAFramesPasses) {
  const Shape shape{3, {1, 70, 37}};
  const auto restored = [&] {
    const auto backend = open();
    Bench bench(*backend);
    Network network = bench.network(shape.channels, 1, 2);
    network.tolerates_half = true;
    const Array x = bench.random(shape), proposal = bench.random(shape);
    Array out = backend->allocate(shape);
    backend->make_inference(shape, network)->correct(x, {&proposal, 1}, out);
    bench.keep(out);
    frames(bench, shape, 1);
    blocks(bench, shape, 1);
    const Kernel gaussian = make_kernel("gaussian:1", shape, {});
    backend->make_convolution({shape, gaussian.shape.size, Boundary::reflect}, gaussian)
        ->gradient_step(x, nullptr, {&proposal}, 1, out);
    bench.keep(out);
    return bench.kept;
  };
  settings() = {.order = Order::forward};
  const Results wanted = restored();
  settings() = {.order = Order::reversed};
  EXPECT_TRUE(restored() == wanted);
  settings() = {.order = Order::shuffled, .poison = host_device::kLarge};
  EXPECT_TRUE(restored() == wanted);
}

TEST_F(Cuda, ANetworkTakesOneLaunchALayerAndMovesFewBytes) {
  settings().count_traffic = true;
  const auto backend = open();
  const Shape shape{3, {1, 192, 192}};
  const Network network = methods::trained_network(methods::Conditions::of({}, shape.channels));
  Array x = backend->allocate(shape), out = backend->allocate(shape);
  const auto inference = backend->make_inference(shape, network);
  backend->device_access()->finish();
  backend->time([&] {
    counts() = {};
    inference->correct(x, {&x, 1}, out);
  });
  EXPECT_EQ(counts().launches, std::ssize(network.layers));
  EXPECT_LT(counts().kernel_bytes, 1300 * shape.pixels());
  RecordProperty("bytes a pixel", int(counts().kernel_bytes / shape.pixels()));
}

// More rows than a grid's y could count, more samples than one staged copy, and sums that Thrust takes in two
// passes.
TEST_F(Cuda, TakesAVeryTallPicture) {
  const Shape shape{2, {1, 600000, 1}};
  const auto run = [&](Backend& backend) {
    Bench bench(backend);
    Array x = bench.random(shape), y = backend.allocate(shape);
    const Kernel kernel = bench.kernel({1, {1, 2, 1}});
    backend.make_convolution({shape, kernel.shape.size, Boundary::zero}, kernel)->apply(x, y);
    return std::pair(bench.values(y), backend.l1_norm(x));
  };
  const auto [found, found_sum] = run(*open());
  const auto [wanted, wanted_sum] = run(*open_backend({"cpu", 1}));
  EXPECT_TRUE(std::ranges::equal(found, wanted, [](float a, float b) { return std::abs(a - b) < 1e-5; }));
  EXPECT_NEAR(found_sum, wanted_sum, 1e-7 * wanted_sum);
}

TEST_F(Cuda, SumsInDoubleWhicheverEndIsLarge) {
  const auto backend = open();
  Bench bench(*backend);
  std::vector<float> values(10000, 1);
  values[0] = 0x1p40f;
  for (int turn = 0; turn < 2; ++turn, std::ranges::reverse(values))
    EXPECT_EQ(backend->l1_norm(bench.array({1, {1, 100, 100}}, values)), 0x1p40 + 9999);
}

TEST_F(Cuda, AnIterationNeitherAllocatesNorWaitsNorCopies) {
  const auto backend = open();
  Workload workload(*backend, {3, {1, 9, 8}});
  counts() = {};
  workload.iterate();
  EXPECT_EQ(counts().allocations + counts().waits + counts().uploaded + counts().downloaded, 0);
  EXPECT_EQ(counts().launches, 5 + 1 + 2 + 2 + 2 + 4 + 7);
  workload.results();
  EXPECT_EQ(counts().allocations, 0);
}

TEST_F(Cuda, FiveFgpIterationsMoveNoMoreThanOne) {
  settings().count_traffic = true;
  const auto backend = open();
  const Shape shape{1, {1, 50, 120}};
  Array v = Bench(*backend).random(shape);
  const auto dual = backend->make_dual(shape, {}, {});
  const double momenta[] = {0.3, 0.4, 0.5, 0.6, 0.7};
  backend->time([&] {
    counts() = {};
    dual->advance(v, 0.1, momenta, nullptr);
  });
  EXPECT_EQ(counts().launches, 1);
  EXPECT_EQ(counts().kernel_bytes, 36 * shape.pixels());
}

TEST_F(Cuda, AnyCallMayFail) {
  const Shape shape{1, {1, 3, 4}};
  results(shape);  // Thrust asks about the device once, and would remember a failure
  counts() = {};
  const Results wanted = results(shape);
  int errors = 0;
  const std::int64_t calls = counts().calls;
  for (std::int64_t call = 1; call <= calls; ++call) {
    host_device::reset();
    settings().failing_call = call;
    try {
      // A failure while a buffer is being freed is ignored.
      ASSERT_TRUE(results(shape) == wanted) << "call " << call;
    } catch (const Error& error) {
      ++errors;
      ASSERT_EQ(std::string(error.what()).find('\n'), std::string::npos);
    }
    ASSERT_EQ(host_device::complaint(), "") << "call " << call;
    ASSERT_EQ(host_device::live_objects(), 0) << "call " << call;
  }
  EXPECT_GT(errors, calls * 2 / 3);
}

TEST_F(Cuda, RunsOutOfMemoryCleanlyAndGoesOn) {
  settings().memory = 4 << 20;
  const auto backend = open();
  const Index free = backend->free_device_memory().value();
  const Shape large{1, {1, 600, 600}};
  EXPECT_THROW(backend->allocate({3, large.size}), DeviceMemoryError);
  EXPECT_THROW(backend->make_dual(large, {}, {}), DeviceMemoryError);
  EXPECT_THROW(backend->make_splitting({large, {1, 1, 1}, Boundary::zero}, {}, {}), DeviceMemoryError);
  EXPECT_THROW(backend->allocate({1, {1, 1 << 16, 1 << 16}}), DeviceMemoryError);
  EXPECT_NEAR(backend->free_device_memory().value(), free, 1 << 15);  // but for some tables
  EXPECT_TRUE(near_the_reference(Workload(*backend, {1, {1, 5, 6}}).results(), {1, {1, 5, 6}}, {}));
}

TEST_F(Cuda, ASecondWorkloadNeitherAllocatesNorPlans) {
  const auto backend = open();
  const Results first = Workload(*backend, {3, {1, 9, 8}}).results();
  Workload(*backend, {3, {1, 9, 8}}).results();
  counts() = {};
  EXPECT_TRUE(Workload(*backend, {3, {1, 9, 8}}).results() == first);
  EXPECT_EQ(counts().allocations + counts().fft_plans, 0);
}

TEST_F(Cuda, TakesAPlanThatFailsForLackOfMemory) {
  settings().plan_memory = settings().memory;
  EXPECT_THROW(open()->make_splitting({{1, {1, 8, 8}}, {1, 1, 1}, Boundary::zero}, {}, {}),
               DeviceMemoryError);
}

TEST_F(Cuda, ReadsWhatAnotherStreamIsYetToWrite) {
  const auto backend = open();
  DeviceAccess& device = *backend->device_access();
  const Shape shape{1, {1, 2, 3}};
  const std::shared_ptr<void> image = device.allocate_for_caller(2 * shape.samples());
  const gpu::Stream callers(0);
  cudaMemsetAsync(image.get(), 1, 2 * shape.samples(), callers.get());
  const auto first_sample = [&] {
    DeviceSource source(*backend, view(static_cast<std::uint16_t*>(image.get()), {2, 3}));
    return read_all(source).samples()[0];
  };
  EXPECT_NE(first_sample(), 0x101);
  device.follow(callers.get());
  EXPECT_EQ(first_sample(), 0x101);
}

TEST_F(Cuda, RefusesTheHostsMemoryAsItsOwn) {
  const float sample = 0;
  EXPECT_THROW(DeviceSource(*open(), view(&sample, {1, 1})), UsageError);
}

TEST_F(Cuda, ReusesAResultThatWasLetGoWithoutWaiting) {
  const auto backend = open();
  std::shared_ptr<void> result = backend->device_access()->allocate_for_caller(100);
  counts() = {};
  result.reset();
  EXPECT_EQ(counts().calls, 0);
  result = backend->device_access()->allocate_for_caller(100);
  EXPECT_EQ(counts().allocations, 0);
}

TEST_F(Cuda, TakesDevicesRoundRobinAndLeavesTheCurrentOneAlone) {
  const auto current = [] {
    int device = -1;
    cudaGetDevice(&device);
    return device;
  };
  auto backend = gpu::make_backend({.name = "cuda-host", .device = 5, .round_robin = true});
  Workload(*backend, {1, {1, 5, 6}}).results();
  EXPECT_EQ(current(), 0);
  backend.reset();
  EXPECT_EQ(current(), 0);
}

TEST_F(Cuda, SaysWhatIsMissing) {
  const auto failure = [](const host_device::Settings& machine, int device = 0) {
    settings() = machine;
    return failure_of([&] { open(device); });
  };
  EXPECT_EQ(failure({.driver = 0}), "there is no NVIDIA driver");
  EXPECT_EQ(failure({.driver = 12040}),
            "the NVIDIA driver is too old: it runs CUDA 12.4, and this build needs 13.0");
  EXPECT_EQ(failure({.devices = 0}), "the NVIDIA driver finds no CUDA device");
  EXPECT_EQ(failure({}, 2), "there is no CUDA device 2: `device` can be 0 to 1");
  EXPECT_TRUE(failure({.compute_capability = 61}).starts_with("the card is too old"));
}

TEST_F(Cuda, KeepsToItsOwnDeviceOnAnyThread) {
  const auto second = open(1), first = open(0);
  Workload one(*first, {1, {1, 5, 6}}), other(*second, {1, {1, 5, 6}});
  const Results wanted = one.results();
  std::thread([&] { EXPECT_TRUE(other.results() == wanted); }).join();
}

TEST_F(Cuda, TimesQueuedWorkByEvents) {
  const auto backend = open();
  Workload workload(*backend, {1, {1, 5, 6}});
  counts() = {};
  EXPECT_GT(backend->time([&] { workload.iterate(); }), 0);
  EXPECT_EQ(counts().waits, 1);
}

}  // namespace
}  // namespace proxlens::test
