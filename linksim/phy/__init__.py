"""The blocks of the physical layer: CRC, code, interleaver, QAM, OFDM and noise."""
