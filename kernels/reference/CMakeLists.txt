target_sources(proxlens PRIVATE convolution.cpp differences.cpp haar.cpp network.cpp reference.cpp splitting.cpp)
