"""One list of findings and cautions, and its renderings."""
