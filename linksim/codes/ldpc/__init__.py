"""The LDPC codes of IEEE 802.11 and 5G NR."""
