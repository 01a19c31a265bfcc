"""What a run found: `Results`, run.json, findings, and the comparison with print."""
