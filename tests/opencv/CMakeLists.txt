proxlens_add_test(opencv SOURCES opencv_test.cpp LIBRARIES test_opencv)
