"""Fits parameters to measurements: rank 0 searches, and teams of ranks make the trial runs."""
