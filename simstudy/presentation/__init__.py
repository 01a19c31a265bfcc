"""Figure style, tables and HTML pages, shared by studies, analyses and plans."""
