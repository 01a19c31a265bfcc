"""Running chunks, here or on a cluster, and keeping what they return. Nothing here knows a study."""
