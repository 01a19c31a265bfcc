"""Tables, figures and reports: everything that turns stored numbers into something to read."""
