proxlens_add_test(core SOURCES memory_test.cpp)
