"""Read counts: the filter, library sizes, and the tests that model counts."""
