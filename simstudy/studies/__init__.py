"""Kinds of study. Each joins a model, procedures and metrics behind the one `Cell` interface."""
