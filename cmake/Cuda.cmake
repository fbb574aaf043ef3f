# Looks for nvcc. With it, PROXLENS_HAS_CUDA is true and `proxlens_cuda_settings` holds its flags.

option(PROXLENS_CUDA "Build the CUDA back end if nvcc is found" ON)
set(PROXLENS_HAS_CUDA OFF)
if(NOT PROXLENS_CUDA)
  return()
endif()

if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
  find_program(CMAKE_CUDA_COMPILER nvcc PATHS ENV CUDA_PATH /usr/local/cuda /opt/cuda PATH_SUFFIXES bin)
  set(nvcc ${CMAKE_CUDA_COMPILER})
elseif(CMAKE_CUDA_COMPILER)
  set(nvcc ${CMAKE_CUDA_COMPILER})
else()
  set(nvcc $ENV{CUDACXX})
endif()

# `enable_language` stops CMake if nvcc is too old or refuses the host's compiler, so ask it first.
if(nvcc AND NOT PROXLENS_WORKING_NVCC STREQUAL nvcc)
  set(trial ${PROJECT_BINARY_DIR}/CMakeFiles/trial.cu)
  file(WRITE ${trial} "#include <cublas_v2.h>\n#include <cufft.h>\n")
  if(CMAKE_CUDA_HOST_COMPILER)
    set(host_compiler -ccbin ${CMAKE_CUDA_HOST_COMPILER})
  endif()
  execute_process(COMMAND ${nvcc} ${host_compiler} -std=c++20 -arch=sm_75 -ptx ${trial} -o ${trial}.ptx
                  RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE complaint)
  if(NOT failed)
    set(PROXLENS_WORKING_NVCC ${nvcc} CACHE INTERNAL "")
  endif()
endif()
if(NOT nvcc OR NOT PROXLENS_WORKING_NVCC STREQUAL nvcc OR CMAKE_VERSION VERSION_LESS 3.23)
  message(NOTICE "The CUDA back end is left out. To add it, install the CUDA toolkit 12 or 13 and CMake 3.23 or "
                 "later, put nvcc on PATH and configure again.\n${complaint}")
  return()
endif()

# A developer's build is for sm_75 alone, whose PTX later cards can run too. Users get every major one.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  if(PROXLENS_TESTS AND NOT PROXLENS_WERROR)
    set(CMAKE_CUDA_ARCHITECTURES 75)
  else()
    set(CMAKE_CUDA_ARCHITECTURES all-major)
  endif()
endif()
enable_language(CUDA)
find_package(CUDAToolkit 12 REQUIRED)
set(PROXLENS_HAS_CUDA ON)

# nvcc is slow and no sanitizer reaches its code, so that build asks for the release's objects and ccache has them.
set(CMAKE_CUDA_FLAGS_SANITIZE ${CMAKE_CUDA_FLAGS_RELEASE})
if(CMAKE_CXX_COMPILER_LAUNCHER STREQUAL "ccache" AND NOT CMAKE_CUDA_COMPILER_LAUNCHER)
  # A base folder would make paths relative, and the two builds lie at different depths.
  set(CMAKE_CUDA_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR= ccache)
endif()
set(CMAKE_CUDA_STANDARD 20)
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)  # which CMake knows from 3.25.2
set(CMAKE_CUDA_EXTENSIONS OFF)
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
set(CMAKE_CUDA_RUNTIME_LIBRARY None)

# A mere warning can mean that a kernel was compiled to nothing, so warnings are errors in every build.
set(nvcc_flags --expt-relaxed-constexpr -Werror=all-warnings -Wno-deprecated-gpu-targets)
if(PROXLENS_WERROR)
  list(APPEND nvcc_flags -Xptxas=--warn-on-spills,--warn-on-local-memory-usage,--warning-as-error)
endif()
if(PROXLENS_TESTS)
  # The host device reads this PTX out of the objects.
  list(APPEND nvcc_flags -gencode=arch=compute_75,code=compute_75 -Xfatbin=-compress=false)
endif()
add_library(proxlens_cuda_settings INTERFACE)
target_compile_options(proxlens_cuda_settings INTERFACE "$<$<COMPILE_LANGUAGE:CUDA>:${nvcc_flags}>")
target_include_directories(proxlens_cuda_settings SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})

# The module `proxlens-NAME.so`: the CUDA back end and more sources. It exports its entry and nothing else.
function(proxlens_add_cuda_module target name)
  set(exports ${PROJECT_SOURCE_DIR}/kernels/gpu/exports.map)
  add_library(${target} MODULE ${ARGN})
  target_link_libraries(${target} PRIVATE proxlens_cuda_kernels proxlens_cuda_passes proxlens proxlens_internal)
  target_link_options(${target} PRIVATE LINKER:--no-undefined,--as-needed,--version-script=${exports})
  set_target_properties(${target} PROPERTIES
    PREFIX "" OUTPUT_NAME proxlens-${name} LINKER_LANGUAGE CXX LINK_DEPENDS ${exports})
endfunction()
