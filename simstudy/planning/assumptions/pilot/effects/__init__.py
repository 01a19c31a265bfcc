"""How a pilot's groups differ."""
