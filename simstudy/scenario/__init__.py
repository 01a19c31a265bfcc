"""Scenario files: from text as people type it to validated settings."""
