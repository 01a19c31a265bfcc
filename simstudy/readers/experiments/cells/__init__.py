"""Single cells: who they came from, their pseudobulk counts, and the shares of their types."""
