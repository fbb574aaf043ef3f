# The tests here are in Python, with independent readers. This program gives them the streaming interface.
add_executable(copy_by_regions copy_by_regions.cpp)
target_link_libraries(copy_by_regions PRIVATE proxlens_io)
target_compile_options(copy_by_regions PRIVATE -Og)
