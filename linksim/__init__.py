"""A bit-accurate link-level simulator."""

__version__ = "0.1.0"
