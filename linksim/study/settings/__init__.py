"""From an experiment's keys to its checked points."""
