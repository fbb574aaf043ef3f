"""Fits the estimate of the noise, and the rules for the prior and its weight, to simulated cases."""
