find_package(GTest REQUIRED)

# One program for each folder of tests.
function(proxlens_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name}_test ${arg_SOURCES})
  target_link_libraries(${name}_test PRIVATE proxlens proxlens_internal fmt::fmt GTest::gtest_main ${arg_LIBRARIES})
  # The code under test is optimised in its own library; the tests only need to compile quickly.
  set_source_files_properties(${arg_SOURCES} PROPERTIES COMPILE_OPTIONS -Og)
  add_test(NAME ${name} COMMAND ${name}_test --gtest_brief=1)
endfunction()

file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list IN LISTS folders)
  cmake_path(GET list PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
