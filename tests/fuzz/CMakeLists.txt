# Built only by `./dev fuzz`, whose preset instruments the libraries too.
add_executable(fuzz EXCLUDE_FROM_ALL fuzz.cpp)
target_link_libraries(fuzz PRIVATE proxlens_io proxlens_stacks)
target_link_options(fuzz PRIVATE -fsanitize=fuzzer)

# No parser reaches the solvers, and instrumenting them would take minutes.
if(CMAKE_CXX_FLAGS_SANITIZE MATCHES "fuzzer")
  file(GLOB_RECURSE solvers ${PROJECT_SOURCE_DIR}/kernels/*.cpp ${PROJECT_SOURCE_DIR}/src/opt/*.cpp)
  set_source_files_properties(${solvers} TARGET_DIRECTORY proxlens PROPERTIES COMPILE_OPTIONS "-O0;-g0;-fno-sanitize=all")
endif()
