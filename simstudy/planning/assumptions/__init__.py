"""What a plan assumes: a model, the source of each of its keys, and the uncertainty about them."""
