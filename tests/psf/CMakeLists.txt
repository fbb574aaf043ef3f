proxlens_add_test(psf SOURCES psf_test.cpp)
