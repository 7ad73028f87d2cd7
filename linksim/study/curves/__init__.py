"""Finding and choosing FSR curves."""
