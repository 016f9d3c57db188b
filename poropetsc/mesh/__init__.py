"""Mesh files and boxes as cells spread over the ranks, with named groups."""
