"""The blocks that every code shares: bit planes, CRC, interleaver, QAM, OFDM and noise."""
