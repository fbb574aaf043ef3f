# The kernels and the code that drives them are objects of their own, which the tests link a second time.
add_library(proxlens_cuda_kernels OBJECT
  device/total.cu device/blur.cu device/dual.cu device/frames.cu device/haar.cu device/layers.cu device/samples.cu
  device/splitting.cu)
target_link_libraries(proxlens_cuda_kernels PRIVATE proxlens_internal proxlens_cuda_settings)
# Thrust gets a few blocks at most, so ptxas need not spill registers to fit many on a multiprocessor.
set_source_files_properties(device/total.cu PROPERTIES COMPILE_OPTIONS -Xptxas=--minnctapersm=1)

add_library(proxlens_cuda_passes OBJECT
  access.cpp basis.cpp convolution.cpp device.cpp direct.cpp dual.cpp fft.cpp fft_plans.cpp gpu.cpp haar.cpp network.cpp
  pool.cpp reducer.cpp sample_passes.cpp sparse_map.cpp splitting.cpp staging.cpp status.cpp stream.cpp)
target_link_libraries(proxlens_cuda_passes PRIVATE proxlens_internal proxlens_cuda_settings)

# NVIDIA's driver does not start under AddressSanitizer, which reserves the addresses that it maps.
if(NOT PROXLENS_SANITIZE)
  proxlens_add_cuda_module(proxlens_cuda cuda entry.cpp)
  target_link_libraries(proxlens_cuda PRIVATE proxlens_cuda_settings CUDA::cudart_static CUDA::cufft)
  set_target_properties(proxlens_cuda PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
endif()
