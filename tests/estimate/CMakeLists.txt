proxlens_add_test(estimate SOURCES estimate_test.cpp)
