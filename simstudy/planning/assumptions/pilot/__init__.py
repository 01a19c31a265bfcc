"""Fitting the simulation's model to a pilot experiment."""
