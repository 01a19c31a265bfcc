"""Running a scenario, and writing its tables, figures and report."""
