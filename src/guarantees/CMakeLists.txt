target_sources(proxlens PRIVATE blocks.cpp last_stage.cpp peaks.cpp)
