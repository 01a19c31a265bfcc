"""From an experiment to its profile: the one fit behind pilots and the library."""
