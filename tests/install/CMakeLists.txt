# check.sh builds the examples against an installed copy. This only tells clang-tidy how they are compiled.
add_library(examples OBJECT EXCLUDE_FROM_ALL ../../examples/buffer.cpp ../../examples/mat.cpp)
target_link_libraries(examples PRIVATE proxlens test_opencv)
