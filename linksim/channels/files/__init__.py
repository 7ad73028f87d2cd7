"""Measured channels, read from the files that people have."""
