"""Designs: their settings, and the samples that they lay out."""
