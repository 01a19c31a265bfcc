"""Simulating the planned experiment until the question is answered."""
