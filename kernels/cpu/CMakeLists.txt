set(kernels convolution.cpp cpu.cpp direct.cpp dual.cpp fft.cpp fourier.cpp haar.cpp remap.cpp splitting.cpp)
target_sources(proxlens PRIVATE ${kernels} instruction_sets.cpp workers.cpp)
target_link_libraries(proxlens PRIVATE hwy::hwy TBB::tbb)
