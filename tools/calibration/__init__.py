"""Fits the rules for the automatic weight to simulated cases."""
