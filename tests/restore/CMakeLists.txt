proxlens_add_test(restore SOURCES restore_test.cpp)
