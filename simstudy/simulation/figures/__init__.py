"""Each kind of study's figures."""
