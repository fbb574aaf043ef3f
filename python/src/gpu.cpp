/// DLPack's capsules, in and out. The package sees to the streams.

#include "python/src/gpu.hpp"

#include "python/src/arguments.hpp"
#include "run/device_image.hpp"

namespace nb = nanobind;

namespace proxlens::python {
namespace {

GpuArray from_capsule(nb::handle capsule) {
  const auto array = std::make_shared<AnyArray>(nb::cast<AnyArray>(capsule, /*convert=*/false));
  return {view_of(*array), array->device_id(), array};
}

nb::object to_capsule(nb::handle self) {
  const auto& array = nb::cast<const GpuArray&>(self);
  const std::vector<std::size_t> shape(array.view.shape.begin(), array.view.shape.end());
  return nb::cast(nb::ndarray<float, nb::device::cuda>(const_cast<void*>(array.view.data), shape.size(),
                                                       shape.data(), self, nullptr, nb::dtype<float>(),
                                                       nb::device::cuda::value, array.device));
}

nb::object to_host(const GpuArray& array, Context& context) {
  DeviceSource source(gpu_following(context, nullptr), array.view, "an array");
  return to_array(read_all(source));
}

/// Uploads an array, for tests that have no GPU array library.
GpuArray from_host(nb::handle array, Context& context) {
  Backend& gpu = gpu_following(context, nullptr);
  ViewSource source(view_of(array));
  const Image image = read_all(source);
  GpuArray copy = allocate_floats(image.shape(), context.machine().device, *gpu.device_access());
  DeviceSink(gpu, floats_of(copy), image.shape()).write(Region::whole(image.shape()), image.samples().data());
  gpu.device_access()->finish();
  return copy;
}

}  // namespace

GpuArray allocate_floats(const std::vector<Index>& shape, int number, DeviceAccess& device) {
  const std::shared_ptr<void> memory = device.allocate_for_caller(sample_count(shape) * Index{sizeof(float)});
  return {{memory.get(), SampleType::float32, shape}, number, memory};
}

void bind_gpu(nb::module_& parent) {
  parent.def("release_gpu_memory", close_idle_backends);
  nb::class_<GpuArray>(parent, "GpuArray")
      .def_static("from_capsule", from_capsule)
      .def_static("from_host", from_host)
      .def("to_capsule", to_capsule)
      .def("to_host", to_host)
      .def_ro("device", &GpuArray::device)
      .def_prop_ro("shape", [](const GpuArray& array) { return nb::tuple(nb::cast(array.view.shape)); })
      .def_prop_ro("ndim", [](const GpuArray& array) { return array.view.shape.size(); });
}

}  // namespace proxlens::python
