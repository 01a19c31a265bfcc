"""One list of statements about a plan's answer, and its renderings."""
