target_sources(proxlens PRIVATE convolution.cpp differences.cpp haar.cpp reference.cpp splitting.cpp)
