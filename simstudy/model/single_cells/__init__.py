"""Single cells of one type: how many a donor has, and the sum of their counts."""
