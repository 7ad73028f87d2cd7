"""What every layer uses: errors, input checks, limits and the kernel compiler."""
