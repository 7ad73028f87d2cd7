"""Experiments: their files, tasks, workers, the result store and its summary."""
