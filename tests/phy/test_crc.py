import binascii
import csv
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.phy.crc_names import CATALOGUE
from tests import oracle


def test_crc_32_has_its_reflection_and_final_xor():
    assert ls.Crc("crc-32/iso-hdlc").checksum(b"123456789") == 0xCBF43926
    assert ls.Crc("crc32") == ls.Crc("CRC-32/ISO-HDLC")


@given(st.binary(max_size=200))
def test_checksums_equal_the_standard_librarys(data):
    assert ls.Crc("CRC-32/ISO-HDLC").checksum(data) == zlib.crc32(data)
    assert ls.Crc("CRC-16/XMODEM").checksum(data) == binascii.crc_hqx(data, 0)
    assert ls.Crc("CRC-16/IBM-3740").checksum(data) == binascii.crc_hqx(data, 0xFFFF)


def test_the_catalogue_reproduces(reference_data):
    with (reference_data / "standards" / "crc_catalogue.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["name"] for row in rows} == set(CATALOGUE)
    for row in rows:
        numbers = {key: int(row[key], 0) for key in ("width", "poly", "init", "xorout")}
        flags = {key: row[key] == "true" for key in ("refin", "refout")}
        for crc in ls.Crc(row["name"]), ls.Crc(**numbers, **flags):
            assert crc.checksum(b"123456789") == int(row["check"], 16), row["name"]


def test_a_reflected_checksum_is_sent_as_ethernet_sends_it():
    def sent(data):
        return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")

    expected = sent(b"frame" + zlib.crc32(b"frame").to_bytes(4, "little"))
    np.testing.assert_array_equal(ls.Crc("CRC-32/ISO-HDLC").append(sent(b"frame")), expected)


@given(st.lists(st.integers(0, 1), max_size=150))
def test_any_number_of_bits_equals_a_shift_register(payload):
    frame = ls.Crc(width=11, poly=0x621, init=0x155).append(payload)
    assert frame.tolist() == payload + oracle.crc(payload, 11, 0x621, 0x155).tolist()


@pytest.mark.parametrize("name", ["CRC-16/XMODEM", "CRC-12/UMTS", "CRC-32/ISO-HDLC", "CRC-82/DARC"])
def test_every_single_error_is_found(name):
    crc = ls.Crc(name)
    frame = crc.append(np.random.default_rng(1).integers(0, 2, 77))
    assert crc.check(frame)
    assert crc.check([[frame] * 3] * 2).tolist() == [[True] * 3] * 2
    assert not crc.check(frame ^ np.eye(frame.size, dtype=np.uint8)).any()


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: ls.Crc("CRC-16/XMODEN"), "Did you mean 'CRC-16/XMODEM'"),
        (lambda: ls.Crc("CRC-16"), "only a width.*CRC-16/KERMIT"),
        (lambda: ls.Crc(), "width"),
        (lambda: ls.Crc(width=16, poly=0x11021), "without its x"),
        (lambda: ls.Crc("CRC-8/LTE", init=1), "not both"),
        (lambda: ls.Crc("CRC-8/LTE").check([1, 0]), "cannot hold"),
        (lambda: ls.Crc("CRC-8/LTE").checksum("text"), "takes bytes"),
    ],
)
def test_bad_input(call, reason):
    with pytest.raises(ls.InputError, match=reason):
        call()
