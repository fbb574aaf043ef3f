proxlens_add_test(kernels SOURCES door_test.cpp parity_test.cpp truths_test.cpp LIBRARIES test_opencv)
