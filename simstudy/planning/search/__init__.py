"""Simulating a belief to answer a question."""
