target_sources(proxlens PRIVATE
  cosmic_rays.cpp cross_match.cpp crowds.cpp detection.cpp exposure.cpp optics.cpp saturated_stars.cpp scene.cpp
  sky_floor.cpp smooth_component.cpp sparse_points.cpp stamp.cpp star_field.cpp star_finding.cpp star_fitter.cpp sweeps.cpp
  seeing/limb.cpp seeing/moffat.cpp seeing/psf_stars.cpp seeing/seeing.cpp seeing/shape_field.cpp)
