"""Experiments made from the samples of a real matrix, with known effects spiked in."""
