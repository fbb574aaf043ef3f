cmake_minimum_required(VERSION 3.22)
project(proxlens_examples LANGUAGES CXX)

# Against an installed copy, or with -DPROXLENS_SOURCE=FOLDER against a checkout.
if(PROXLENS_SOURCE)
  add_subdirectory(${PROXLENS_SOURCE} proxlens EXCLUDE_FROM_ALL)
else()
  find_package(proxlens 0.1 REQUIRED)
endif()

add_executable(buffer buffer.cpp)
target_link_libraries(buffer PRIVATE proxlens::proxlens)

# Debian ships OpenCV's CMake files only with the whole of it, and this needs just two parts.
find_path(OPENCV_HEADERS opencv2/imgproc.hpp PATH_SUFFIXES opencv4)
if(OPENCV_HEADERS)
  add_executable(mat mat.cpp)
  target_include_directories(mat SYSTEM PRIVATE ${OPENCV_HEADERS})
  target_link_libraries(mat PRIVATE proxlens::proxlens opencv_core opencv_imgproc)
endif()
