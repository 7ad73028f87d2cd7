"""The points of a sweep, and how each is measured."""
