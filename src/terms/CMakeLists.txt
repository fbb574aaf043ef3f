target_sources(proxlens PRIVATE blur.cpp dual_problem.cpp model.cpp proximal_problem.cpp regulariser.cpp
  richardson_lucy.cpp split_problem.cpp split_weights.cpp)
