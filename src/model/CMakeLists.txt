target_sources(proxlens PRIVATE
  background.cpp context.cpp cropped_inputs.cpp image_reader.cpp model.cpp noise.cpp observation.cpp plan.cpp problem.cpp
  sensor.cpp solve.cpp
  forms/blur_norm.cpp forms/dual_problem.cpp forms/linearised_term.cpp forms/proximal_problem.cpp forms/richardson_lucy.cpp
  forms/root_problem.cpp forms/split_problem.cpp forms/split_weights.cpp
  sensor/glare.cpp sensor/noise_levels.cpp sensor/outliers.cpp)
