"""A study's results: `Results`, run.json, findings, and the comparison with published numbers."""
