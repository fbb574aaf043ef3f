target_sources(proxlens PRIVATE memory_budget.cpp probes.cpp tasks.cpp tiles.cpp)
