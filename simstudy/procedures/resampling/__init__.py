"""Permutations and bootstraps of whole samples."""
