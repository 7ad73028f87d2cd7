"""The simulator: the frame pipeline, the ARQ sender and receiver, and counts."""
