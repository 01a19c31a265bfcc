"""Expression values on the log2 scale, drawn whole or as the summaries that the tests need."""
