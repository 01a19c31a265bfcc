"""Tests and adjustments as pure array code: genes on the last axis, batched over replicates."""
