"""Bit and power allocation.

Most methods see `snr`: channels × subchannels, the SNR that each subchannel would have with the
whole budget, strongest first, and exactly 0 where nothing gets through. They return bits, and
power as shares of the budget. `sizes` is the link's constellations after a leading 0. `caps`, where
a method takes them, is the largest share that each subchannel may have.
"""
