proxlens_add_test(kernels SOURCES parity_test.cpp truths_test.cpp LIBRARIES test_opencv)
