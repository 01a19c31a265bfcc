"""Users' own tests and adjustments."""
