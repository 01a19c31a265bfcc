"""How many samples an experiment needs, from assumptions or from a pilot."""
