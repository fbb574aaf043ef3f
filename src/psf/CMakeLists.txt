target_sources(proxlens PRIVATE background.cpp diagnose.cpp microscope.cpp models.cpp psf.cpp spec.cpp)
