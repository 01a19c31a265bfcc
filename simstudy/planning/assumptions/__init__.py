"""What may be true: a set of possible models, each assumption with its source."""
