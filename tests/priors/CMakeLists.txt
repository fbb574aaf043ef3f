proxlens_add_test(priors SOURCES priors_test.cpp)
