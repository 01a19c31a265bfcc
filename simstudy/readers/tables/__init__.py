"""From bytes to a table, before anything is known about what it holds."""
