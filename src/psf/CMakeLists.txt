target_sources(proxlens PRIVATE diagnose.cpp microscope.cpp models.cpp psf.cpp spec.cpp)
