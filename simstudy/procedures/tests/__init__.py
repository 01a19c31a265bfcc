"""Tests: from a batch of data sets to a p-value for each gene."""
