"""What a table holds: the tool that wrote it, the rows that are genes, and the scale of its values."""
