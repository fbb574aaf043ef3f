find_package(GTest REQUIRED)

# One program for each folder of tests.
function(proxlens_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name}_test ${arg_SOURCES})
  target_link_libraries(${name}_test PRIVATE proxlens proxlens_internal fmt::fmt GTest::gtest_main ${arg_LIBRARIES})
  proxlens_glue(${arg_SOURCES})
  add_test(NAME ${name} COMMAND ${name}_test --gtest_brief=1)
endfunction()

# For `./dev arm`: the back-end suite, and only as much of the library as that needs.
if(PROXLENS_KERNELS_ONLY)
  get_target_property(sources proxlens SOURCES)
  list(FILTER sources INCLUDE REGEX "/(kernels|src/core)/|/networks\\.cpp$")
  set_target_properties(proxlens PROPERTIES SOURCES "${sources}")
  add_subdirectory(kernels)
  return()
endif()

# Debian ships OpenCV's CMake files only with the whole of it, and the tests need just two parts.
find_path(OPENCV_HEADERS opencv2/imgproc.hpp PATH_SUFFIXES opencv4 REQUIRED)
add_library(test_opencv INTERFACE)
target_include_directories(test_opencv SYSTEM INTERFACE ${OPENCV_HEADERS})
target_link_libraries(test_opencv INTERFACE opencv_core opencv_imgproc)

file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list IN LISTS folders)
  cmake_path(GET list PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
