# Built only by `./dev fuzz`, whose preset instruments the libraries too.
add_executable(fuzz EXCLUDE_FROM_ALL fuzz.cpp)
target_link_libraries(fuzz PRIVATE proxlens_io proxlens_stacks)
target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
