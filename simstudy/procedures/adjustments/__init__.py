"""Multiple-testing adjustments: from a test's results to adjusted p-values or local fdrs."""
