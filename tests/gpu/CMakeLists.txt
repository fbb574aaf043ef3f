add_executable(gpu_jobs jobs.cpp)
target_link_libraries(gpu_jobs PRIVATE proxlens proxlens_internal fmt::fmt)

# The host device relies on calls that nvcc writes into objects, which change between its major versions.
if(NOT PROXLENS_HAS_CUDA OR NOT CMAKE_CUDA_COMPILER_VERSION MATCHES "^13\\.")
  message(NOTICE "The host device, which tests the CUDA back end without a GPU, is left out: it needs CUDA 13.")
  return()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)

# PTX says which operations are fused. Without the instruction, each would be a call into libm.
set(host_device_flags -ffp-contract=off -fno-math-errno)
if(EXISTS /proc/cpuinfo)
  file(STRINGS /proc/cpuinfo has_fma REGEX "^flags.* fma " LIMIT_COUNT 1)
  if(has_fma)
    list(APPEND host_device_flags -mfma)
  endif()
endif()

# Adds to `target` the C++ for the PTX in each object of the library `kernels`.
function(add_translated_kernels target kernels)
  get_target_property(sources ${kernels} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    set(object "$<FILTER:$<TARGET_OBJECTS:${kernels}>,INCLUDE,/${name}\\.cu\\.o$>")
    add_custom_command(OUTPUT ${name}.ptx.cpp
      COMMAND Python::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/host_device/translate.py ${object} ${name}.ptx.cpp
      DEPENDS ${object} host_device/translate.py host_device/ptx.py
      VERBATIM)
    target_sources(${target} PRIVATE ${name}.ptx.cpp)
    set_source_files_properties(${name}.ptx.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
      COMPILE_OPTIONS "-O1;-g0;${host_device_flags}")
  endforeach()
endfunction()

add_library(host_device OBJECT
  host_device/cublas.cpp host_device/cufft.cpp host_device/fourier.cpp host_device/launch.cpp
  host_device/libraries.cpp host_device/memory.cpp host_device/runtime.cpp host_device/state.cpp host_device/tensor_cores.cpp)
set_source_files_properties(host_device/cublas.cpp host_device/tensor_cores.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_OPTIONS "-O3;${host_device_flags}")
set_source_files_properties(host_device/cufft.cpp host_device/fourier.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_OPTIONS "-O2;${host_device_flags}")
target_link_libraries(host_device PRIVATE proxlens_internal proxlens_cuda_settings)
add_translated_kernels(host_device proxlens_cuda_kernels)

# For tests only: never install it.
proxlens_add_cuda_module(proxlens_cuda_host cuda-host host_device/entry.cpp)
target_link_libraries(proxlens_cuda_host PRIVATE host_device)

add_library(gpu_mistakes OBJECT mistakes.cu)
target_link_libraries(gpu_mistakes PRIVATE proxlens_internal proxlens_cuda_settings)
set_target_properties(gpu_mistakes PROPERTIES CUDA_ARCHITECTURES 75)

proxlens_add_test(gpu
  SOURCES backend_test.cpp host_device_test.cpp
  LIBRARIES gpu_mistakes host_device proxlens_cuda_kernels proxlens_cuda_passes proxlens_cuda_settings)
add_translated_kernels(gpu_test gpu_mistakes)
