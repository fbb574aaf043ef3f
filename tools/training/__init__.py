"""Trains the networks of the learned prior on the convex solver's own errors."""
