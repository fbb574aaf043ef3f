/// cuFFT's real transforms of packed data.

#include <cufft.h>

#include <algorithm>
#include <numeric>

#include "tests/gpu/host_device/fourier.hpp"
#include "tests/gpu/host_device/memory.hpp"
#include "tests/gpu/host_device/state.hpp"

using namespace host_device;

namespace {

using Complex = std::complex<float>;
using Index = std::int64_t;

/// The transforms of one plan. Sizes go slowest axis first, and a spectrum keeps half of the last.
class Transform {
 public:
  Transform(std::vector<Index> sizes, Index batch, bool inverse) : sizes_(std::move(sizes)), batch_(batch) {
    for (const Index n : sizes_) axes_.emplace_back(n, inverse);
    rows_ = std::reduce(sizes_.begin(), sizes_.end() - 1, batch, std::multiplies());
  }

  Index reals() const { return rows_ * width(); }
  Index frequencies() const { return rows_ * half(); }

  void forward(std::span<const float> in, std::span<Complex> out) {
    axes_.back().apply(
        rows_, [&](Index row) { return [from = &in[row * width()]](Index i) { return Complex(from[i]); }; },
        [&](Index row) {
          return [to = &out[row * half()], kept = half()](Index i, Complex value) {
            if (i < kept) to[i] = value;
          };
        });
    transform_columns(out);
  }

  void inverse(std::span<Complex> in, std::span<float> out) {
    require_hermitian(in);
    transform_columns(in);
    axes_.back().apply(
        rows_,
        [&](Index row) {
          return [from = &in[row * half()], n = width()](Index i) {
            return 2 * i <= n ? from[i] : std::conj(from[n - i]);
          };
        },
        [&](Index row) {
          return [to = &out[row * width()]](Index i, Complex value) { to[i] = value.real(); };
        });
  }

 private:
  Index width() const { return sizes_.back(); }
  Index half() const { return width() / 2 + 1; }

  void transform_columns(std::span<Complex> spectrum) {
    Index stride = half();
    for (Index axis = std::ssize(sizes_) - 2; axis >= 0; stride *= sizes_[axis--]) {
      const auto start = [&](Index line) {
        return &spectrum[line / stride * stride * sizes_[axis] + line % stride];
      };
      axes_[axis].apply(
          frequencies() / sizes_[axis],
          [&](Index line) { return [from = start(line), stride](Index i) { return from[i * stride]; }; },
          [&](Index line) {
            return [to = start(line), stride](Index i, Complex value) { to[i * stride] = value; };
          });
    }
  }

  /// The row that holds the opposite frequencies.
  Index mirrored(Index row) const {
    Index result = 0, stride = 1;
    for (Index axis = std::ssize(sizes_) - 2; axis >= 0; row /= sizes_[axis], stride *= sizes_[axis--])
      result += (sizes_[axis] - row % sizes_[axis]) % sizes_[axis] * stride;
    return result + row * stride;
  }

  /// The first column, and the last if the width is even, hold both k and -k.
  void require_hermitian(std::span<const Complex> spectrum) const {
    constexpr double kRounding = 1e-4;
    const Index rows = rows_ / batch_;
    for (Index first = 0; first < rows_; first += rows) {
      double energy = 0, asymmetry = 0;
      for (const Complex value : spectrum.subspan(first * half(), rows * half()))
        energy += std::norm(std::complex<double>(value));
      for (Index row = first; row < first + rows; ++row)
        for (const Index k : {Index{0}, width() % 2 == 0 ? width() / 2 : 0})
          asymmetry += std::norm(std::complex<double>(spectrum[row * half() + k] -
                                                      std::conj(spectrum[mirrored(row) * half() + k])));
      require(!(asymmetry > kRounding * kRounding * energy), "C2R of a spectrum that is not Hermitian");
    }
  }

  std::vector<Index> sizes_;
  Index batch_, rows_;
  std::vector<LineTransform> axes_;
};

struct Plan {
  bool allocates = true;
  cufftType type{};
  std::shared_ptr<Transform> transform;
  cudaStream_t stream = nullptr;
  void* work_area = nullptr;

  std::size_t work_bytes() const { return transform->frequencies() * sizeof(Complex); }
};

Handles<Plan> plans("a cuFFT plan that does not exist");

cufftResult fft_call(const std::function<void()>& body, cudaError_t failure = cudaErrorUnknown) {
  switch (call(failure, body)) {
    case cudaSuccess: return CUFFT_SUCCESS;
    case cudaErrorMemoryAllocation: return CUFFT_ALLOC_FAILED;
    case cudaErrorLaunchOutOfResources: return CUFFT_INTERNAL_ERROR;
    case cudaErrorUnknown: return CUFFT_EXEC_FAILED;
    default: return CUFFT_INVALID_VALUE;
  }
}

/// Afterwards the input and the work area hold nothing of use. The manual says so only of C2R's input, but
/// does not promise to keep R2C's.
void execute(cufftHandle handle, cufftType type, float* real, cufftComplex* complex) {
  const Plan& plan = plans.at(handle);
  require(plan.transform && plan.type == type, "a plan of the wrong type");
  require(plan.stream, "a plan with no stream set");
  require(plan.work_area, "a plan with no work area");
  const auto buffers = [=] {
    return std::tuple(
        resolve(real, plan.transform->reals(), alignof(cufftComplex)),
        resolve(reinterpret_cast<Complex*>(complex), plan.transform->frequencies(), alignof(cufftComplex)),
        resolve_bytes(plan.work_area, plan.work_bytes(), 256));
  };
  const std::size_t real_bytes = std::get<0>(buffers()).size_bytes(), complex_bytes = plan.work_bytes();
  const auto first = std::uintptr_t(real), second = std::uintptr_t(complex);
  require(first + real_bytes <= second || second + complex_bytes <= first,
          "a transform whose input and output overlap");

  enqueue(plan.stream, [=] {
    Transform& transform = *plans.at(handle).transform;
    const auto [reals, spectrum, work_area] = buffers();
    if (type == CUFFT_R2C) {
      transform.forward(reals, spectrum);
      poison(reals.data(), real_bytes);
    } else {
      transform.inverse(spectrum, reals);
      poison(spectrum.data(), complex_bytes);
    }
    poison(work_area, complex_bytes);
  });
  ++counts().library_calls;
  counts().library_bytes += real_bytes + complex_bytes;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
cufftResult cufftCreate(cufftHandle* plan) {
  return fft_call([&] { plans.create(plan); });
}

cufftResult cufftDestroy(cufftHandle plan) {
  return fft_call([&] { plans.destroy(plan); }, cudaSuccess);
}

cufftResult cufftSetAutoAllocation(cufftHandle plan, int allocates) {
  return fft_call([&] { plans.at(plan).allocates = allocates; });
}

cufftResult cufftMakePlanMany64(cufftHandle handle, int rank, long long* sizes, long long* in_embedding,
                                long long, long long, long long* out_embedding, long long, long long,
                                cufftType type, long long batch, size_t* work_bytes) {
  const auto make = [&] {
    Plan& plan = plans.at(handle);
    require(!plan.transform, "a plan made twice");
    require(!plan.allocates, "a plan that takes its own work area, which no budget counts");
    require(rank >= 1 && rank <= 3 && batch >= 1, "a rank or a batch out of bounds");
    require(*std::min_element(sizes, sizes + rank) > 1, "an axis of length 1");
    require(std::reduce(sizes, sizes + rank, batch, std::multiplies()) < 1ll << 31, "2^31 samples or more");
    require(!in_embedding && !out_embedding && (type == CUFFT_R2C || type == CUFFT_C2R),
            "a layout or a type that the host device does not know");
    if (settings().memory - memory_in_use() < settings().plan_memory)
      throw Refusal{cudaErrorLaunchOutOfResources};
    plan.type = type;
    plan.transform =
        std::make_shared<Transform>(std::vector<Index>(sizes, sizes + rank), batch, type == CUFFT_C2R);
    *work_bytes = plan.work_bytes();
    ++counts().fft_plans;
  };
  return fft_call(make, cudaErrorMemoryAllocation);
}

cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream) {
  return fft_call([&] { plans.at(plan).stream = stream; });
}

cufftResult cufftSetWorkArea(cufftHandle plan, void* area) {
  return fft_call([&] { plans.at(plan).work_area = area; });
}

cufftResult cufftExecR2C(cufftHandle plan, cufftReal* in, cufftComplex* out) {
  return fft_call([&] { execute(plan, CUFFT_R2C, in, out); });
}

cufftResult cufftExecC2R(cufftHandle plan, cufftComplex* in, cufftReal* out) {
  return fft_call([&] { execute(plan, CUFFT_C2R, out, in); });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
