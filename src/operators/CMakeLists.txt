target_sources(proxlens PRIVATE psf_field.cpp varying_convolution.cpp)
