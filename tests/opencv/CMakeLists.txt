proxlens_add_test(opencv SOURCES opencv_test.cpp passes_test.cpp LIBRARIES test_opencv)
