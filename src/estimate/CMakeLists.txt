target_sources(proxlens PRIVATE
  binned.cpp blur.cpp subject.cpp crops.cpp darkest.cpp filters.cpp mask.cpp psf_resampling.cpp raster.cpp scene.cpp spectrum.cpp scene_statistics.cpp lambda.cpp
  border/bars.cpp border/border.cpp border/zero_fill.cpp
  blind/edge_prediction.cpp blind/features.cpp blind/kernel_fit.cpp blind/kernel_scorer.cpp blind/kernel_search.cpp
  blind/patch.cpp blind/refinement.cpp blind/region_selection.cpp blind/spatially_varying.cpp blind/support.cpp
  blind/spectral/trajectories.cpp blind/spectral/power_spectrum_model.cpp blind/spectral/parametric.cpp
  noise/correlated_noise.cpp noise/white_noise.cpp noise/sensor_fit.cpp noise/spectral_floor.cpp noise/variance_line.cpp
  points/point_field.cpp points/points.cpp
  trials/residual.cpp trials/sure.cpp trials/trial.cpp)
proxlens_eigen(blind/spectral/trajectories.cpp blind/spectral/power_spectrum_model.cpp blind/spectral/parametric.cpp)
