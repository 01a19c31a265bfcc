"""The share of a donor's single cells that are of one type."""
