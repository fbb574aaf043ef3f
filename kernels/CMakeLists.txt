target_sources(proxlens PRIVATE
  backend.cpp checked.cpp geometry.cpp host_passes.cpp memory_meter.cpp network.cpp open.cpp penalty.cpp sample_passes.cpp)

add_subdirectory(cpu)
add_subdirectory(reference)
if(PROXLENS_HAS_CUDA)
  add_subdirectory(gpu)
endif()
