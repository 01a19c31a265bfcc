"""Read counts: their settings, their genes, and drawing them."""
