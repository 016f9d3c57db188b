"""Ground at rest: its stress, the water that stands on it, and the seepage that keeps it so."""
