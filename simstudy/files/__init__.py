"""Decoding text, and writing that never loses a file."""
