proxlens_add_test(opt SOURCES doors_test.cpp)
