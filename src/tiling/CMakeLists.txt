target_sources(proxlens PRIVATE memory_budget.cpp patches.cpp probes.cpp tasks.cpp tiles.cpp)
