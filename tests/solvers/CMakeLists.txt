proxlens_add_test(solvers SOURCES rates_test.cpp)
