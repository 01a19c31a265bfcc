"""Adjustments: from a test's evidence to adjusted values."""
