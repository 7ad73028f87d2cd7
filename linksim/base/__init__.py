"""What every layer uses: errors, input checks, limits, files and progress."""
