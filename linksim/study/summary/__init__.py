"""From stored results to the rows of tables."""
