"""Getting a plan's missing tasks to workers, and their results to the store."""
