"""Error-correcting codes: one interface, and a folder or file for each family."""
