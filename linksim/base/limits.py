"""The largest inputs accepted. Each is checked before memory is taken for it."""

SUBCHANNELS = 1 << 16
GAINS = 1 << 26  # realizations × subchannels held at once
FILE_BYTES = 1 << 30  # on disk, and again once decompressed
FRAME_BITS = 1 << 15
FRAMES = 10**13
SWEEP_POINTS = 100_000
ROUND_TRIP = 1024
WINDOW = 1 << 15
HARQ_BYTES = 1 << 27
SNR_DB = 200.0
