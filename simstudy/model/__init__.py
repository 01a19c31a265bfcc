"""Data models, and drawing data from them."""
