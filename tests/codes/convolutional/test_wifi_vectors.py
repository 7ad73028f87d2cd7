"""The worked example in Annex G of IEEE 802.11a."""

import json

import numpy as np
import pytest

import linksim as ls
from tests.oracle import bits


@pytest.fixture
def annex(reference_data):
    return json.loads((reference_data / "standards" / "ieee80211a_annex_g.json").read_text())


def data_symbols(annex, table):
    values = np.array(annex[table]["re"]) + 1j * np.array(annex[table]["im"])
    return values[np.isin(annex[table]["subcarrier"], annex["data_subcarriers"])]


def test_the_signal_field(annex):
    code, field = ls.ConvCode("133 171"), bits(annex["G7_signal_bits"])[:18]  # less its tail
    np.testing.assert_array_equal(code.encode(field), bits(annex["G8_signal_coded"]))
    np.testing.assert_array_equal(code.decode(bits(annex["G8_signal_coded"])), field)
    symbols = ls.Qam(1).modulate(bits(annex["G9_signal_interleaved"]))
    np.testing.assert_array_equal(symbols, data_symbols(annex, "G11_signal_freq"))


def test_the_first_data_symbol(annex):
    coded = ls.ConvCode("133 171", "3/4").encode(bits(annex["G16_scrambled_first144"]))
    np.testing.assert_array_equal(coded[:192], bits(annex["G18_coded_symbol1"]))
    interleaved, symbols = (
        bits(annex["G21_interleaved_symbol1"]),
        data_symbols(annex, "G22_data_symbol1_freq"),
    )
    np.testing.assert_allclose(ls.Qam(4).modulate(interleaved), symbols, atol=1e-3)
    np.testing.assert_array_equal(ls.Qam(4).demodulate(symbols), interleaved)


def test_the_frame_check_sequence(annex):
    checksum = ls.Crc("CRC-32/ISO-HDLC").checksum(bytes.fromhex(annex["G1_message_hex"])[:96])
    assert checksum.to_bytes(4, "little").hex() == annex["fcs_computed_hex"]
