"""Applying the simulated procedures to real data."""
