/// The CUDA runtime: its public calls, and those that nvcc 13 writes into object files.

#include <chrono>
#include <cstring>
#include <optional>
#include <utility>

#include "tests/gpu/host_device/launch.hpp"
#include "tests/gpu/host_device/memory.hpp"
#include "tests/gpu/host_device/state.hpp"

using namespace host_device;

namespace {

using Clock = std::chrono::steady_clock;

struct Event {
  std::shared_ptr<std::optional<Clock::time_point>> reached;
  cudaStream_t stream = nullptr;
};

struct Configuration {
  dim3 grid, block;
  std::size_t shared_bytes;
  cudaStream_t stream;
};

Handles<Event> events("an event that does not exist");
thread_local Configuration configuration;
/// Pinned host blocks, keyed by start address.
std::map<const char*, std::vector<char>, std::greater<>> pinned_blocks;

cudaError_t runtime_call(const std::function<void()>& body, cudaError_t failure = cudaErrorUnknown) {
  const cudaError_t status = call(failure, body);
  if (status != cudaSuccess) last_error() = status;
  return status;
}

cudaError_t releasing_call(const std::function<void()>& body) { return runtime_call(body, cudaSuccess); }

bool is_pinned(const void* address) {
  const auto block = pinned_blocks.lower_bound(static_cast<const char*>(address));
  return block != pinned_blocks.end() && address < block->first + block->second.size();
}

/// Runs the event's stream up to the event and no further. An unrecorded event counts as reached.
void reach(const Event& event) {
  if (event.reached) run_until(event.stream, [&] { return event.reached->has_value(); });
}

void require_device(int device) {
  if (device < 0 || device >= settings().devices) throw Refusal{cudaErrorInvalidDevice};
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

cudaError_t cudaGetLastError() { return std::exchange(last_error(), cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return last_error(); }
const char* cudaGetErrorName(cudaError_t) { return "error"; }
const char* cudaGetErrorString(cudaError_t) { return "reported by the host device"; }

cudaError_t cudaDriverGetVersion(int* version) {
  return runtime_call([&] { *version = settings().driver; });
}

cudaError_t cudaGetDeviceCount(int* count) {
  return runtime_call([&] {
    if (settings().driver / 1000 < CUDART_VERSION / 1000) throw Refusal{cudaErrorInsufficientDriver};
    if (settings().devices == 0) throw Refusal{cudaErrorNoDevice};
    *count = settings().devices;
  });
}

cudaError_t cudaGetDevice(int* device) {
  return runtime_call([&] { *device = current_device(); });
}

cudaError_t cudaSetDevice(int device) {
  return runtime_call([&] {
    require_device(device);
    current_device() = device;
  });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  return runtime_call([&] {
    require_device(device);
    *properties = {.name = "host device (PTX run on the CPU)"};
    properties->major = settings().compute_capability / 10;
    properties->minor = settings().compute_capability % 10;
    properties->totalGlobalMem = settings().memory;
  });
}

// Thrust sizes its launches by these three.
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int) {
  return runtime_call([&] {
    require(attribute == cudaDevAttrMultiProcessorCount, "an attribute that the host device does not know");
    *value = 40;
  });
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void*) {
  return runtime_call([&] {
    *attributes = {};
    attributes->ptxVersion = attributes->binaryVersion = 75;
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, const void*, int, size_t,
                                                                   unsigned) {
  return runtime_call([&] { *blocks = 4; });
}

cudaError_t cudaMemGetInfo(size_t* free, size_t* all) {
  return runtime_call([&] {
    *all = settings().memory;
    *free = settings().memory - memory_in_use();
  });
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* address) {
  return runtime_call([&] {
    *attributes = {.devicePointer = is_device_address(address) ? const_cast<void*>(address) : nullptr};
  });
}

cudaError_t cudaMalloc(void** address, size_t bytes) {
  return runtime_call([&] { *address = allocate(bytes); }, cudaErrorMemoryAllocation);
}

cudaError_t cudaFree(void* address) {
  return releasing_call([&] { release(address); });
}

cudaError_t cudaHostAlloc(void** address, size_t bytes, unsigned) {
  const auto pin = [&] {
    std::vector<char> block(bytes);
    poison(*address = block.data(), bytes);
    pinned_blocks[static_cast<const char*>(*address)] = std::move(block);
    ++live_object_count();
  };
  return runtime_call(pin, cudaErrorMemoryAllocation);
}

cudaError_t cudaFreeHost(void* address) {
  return releasing_call([&] {
    require(pinned_blocks.erase(static_cast<const char*>(address)) == 1, "freeing what was not pinned");
    --live_object_count();
  });
}

cudaError_t cudaMemsetAsync(void* address, int value, size_t bytes, cudaStream_t stream) {
  return runtime_call([&] {
    resolve_bytes(address, bytes, 1);
    enqueue(stream, [=] { std::memset(resolve_bytes(address, bytes, 1), value, bytes); });
    ++counts().launches;
    counts().kernel_bytes += bytes;
  });
}

// The host's side too is read or written only when the copy's turn comes.
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return runtime_call([&] {
    const bool to_device = is_device_address(to), from_device = is_device_address(from);
    require(to_device ? kind == (from_device ? cudaMemcpyDeviceToDevice : cudaMemcpyHostToDevice)
                      : from_device && kind == cudaMemcpyDeviceToHost,
            "a copy whose direction contradicts its pointers");
    const auto ends = [=] {
      return std::pair(to_device ? resolve_bytes(to, bytes, 1) : to,
                       from_device ? resolve_bytes(from, bytes, 1) : from);
    };
    ends();
    enqueue(stream, [=] { std::memcpy(ends().first, ends().second, bytes); });
    if (kind == cudaMemcpyDeviceToDevice) return;
    (to_device ? counts().uploaded : counts().downloaded) += bytes;
    if (!is_pinned(to_device ? from : to)) counts().pageable += bytes;
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned) {
  return runtime_call([&] { create_stream(stream); });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  return releasing_call([&] { destroy_stream(stream); });
}

// Even a wait that fails leaves nothing running.
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const cudaError_t status = releasing_call([&] { wait(stream); });
  return status != cudaSuccess ? status : runtime_call([] {});
}

cudaError_t cudaEventCreate(cudaEvent_t* event) {
  return runtime_call([&] { events.create(event); });
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  return releasing_call([&] { events.destroy(event); });
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return runtime_call([&] {
    // Nothing is ever queued on the legacy stream.
    if (stream == nullptr || stream == cudaStreamLegacy) {
      events.at(event) = {};
      return;
    }
    const auto reached = std::make_shared<std::optional<Clock::time_point>>();
    enqueue(stream, [reached] { *reached = Clock::now(); });
    events.at(event) = {reached, stream};
  });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return runtime_call([&] {
    ++counts().waits;
    reach(events.at(event));
  });
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned) {
  return runtime_call([&] { enqueue(stream, [recorded = events.at(event)] { reach(recorded); }); });
}

cudaError_t cudaDeviceSynchronize() { return releasing_call(wait_for_all); }

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t stop) {
  return runtime_call([&] {
    const auto time = [](cudaEvent_t event) {
      const auto& reached = events.at(event).reached;
      require(reached && *reached, "the time of an event that nobody waited for", cudaErrorNotReady);
      return **reached;
    };
    *milliseconds = std::chrono::duration<float, std::milli>(time(stop) - time(start)).count();
  });
}

void** __cudaRegisterFatBinary(void*) {
  static void* handle;
  return &handle;
}

void __cudaRegisterFatBinaryEnd(void**) {}
void __cudaUnregisterFatBinary(void**) {}
// Thrust declares variables that no kernel reads. A kernel that did would not be translated.
void __cudaRegisterVar(void**, char*, char*, const char*, int, size_t, int, int) {}

void __cudaRegisterFunction(void**, const char* stub, char*, const char* name, int, uint3*, uint3*, dim3*,
                            dim3*, int*) {
  register_stub(stub, name);
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared_bytes, cudaStream_t stream) {
  configuration = {grid, block, shared_bytes, stream};
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, size_t* shared_bytes, void* stream) {
  *grid = configuration.grid;
  *block = configuration.block;
  *shared_bytes = configuration.shared_bytes;
  *static_cast<cudaStream_t*>(stream) = configuration.stream;
  return cudaSuccess;
}

cudaError_t __cudaGetKernel(const void** kernel, const void* stub) {
  *kernel = stub;
  return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments,
                               size_t shared_bytes, cudaStream_t stream) {
  return runtime_call([&] { launch(kernel, grid, block, arguments, shared_bytes, stream); });
}

cudaError_t cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments, size_t shared_bytes,
                             cudaStream_t stream) {
  return __cudaLaunchKernel(kernel, grid, block, arguments, shared_bytes, stream);
}

// Thrust launches this way when it is built for sm_90 or later too. Its one attribute lets a kernel start
// early, which a device is free not to do.
cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* config, const void* kernel, void** arguments) {
  return __cudaLaunchKernel(kernel, config->gridDim, config->blockDim, arguments, config->dynamicSmemBytes,
                            config->stream);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
