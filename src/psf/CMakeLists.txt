target_sources(proxlens PRIVATE diagnose.cpp grid.cpp microscope.cpp models.cpp psf.cpp spec.cpp)
