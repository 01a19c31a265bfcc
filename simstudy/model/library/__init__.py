"""Profiles of public studies, and experiments like them."""
