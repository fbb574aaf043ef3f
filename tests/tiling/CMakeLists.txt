proxlens_add_test(tiling SOURCES tiling_test.cpp)
