"""Captures are packed here from known values, following each tool's record layout."""

import struct
import sys

import csiread
import numpy as np
import pytest

from linksim.base.errors import InputError


def counts(*shape):
    parts = np.random.default_rng(shape).integers(-100, 100, (2, *shape))
    return parts[0] + 1j * parts[1]


def packed(fields):
    """(value, width) pairs as bytes, least significant bit first."""
    bits = [int(value) >> bit & 1 for value, width in fields for bit in range(width)]
    return np.packbits(bits, bitorder="little").tobytes()


def intel(csi):
    _, receivers, streams = csi.shape
    fields = []
    for tone in csi:
        fields += [(0, 3), *((part, 8) for x in tone.ravel() for part in (x.real, x.imag))]
    values = packed(fields)
    header = struct.pack("<8x5Bb2BH2x", receivers, streams, 40, 40, 40, -90, 30, 0x24, len(values))
    return struct.pack(">HB", 21 + len(values), 0xBB) + header + values


def atheros(csi, order="<"):
    values = packed((part, 10) for x in csi.ravel() for part in (x.imag, x.real))
    header = struct.pack(order + "H8xH6x3B4xH", 28 + len(values), len(values), *csi.shape, 3)
    return header + values + b"abc"


def nexmon(csi, core=0, chip=0x65):
    values = np.column_stack([csi.real, csi.imag]).astype("<i2").tobytes()
    header = b"\x11\x11\xc4\x08" + struct.pack("<8xH2xH", core, chip)
    frame = b"\xff" * 6 + b"NEXMON" + bytes(30) + header + values
    return struct.pack("<8xII", len(frame), len(frame)) + frame


def esp32(csi):
    values = " ".join(f"{x.imag:.0f} {x.real:.0f}" for x in csi)
    return f"CSI_DATA,STA,AA:BB:CC:DD:EE:FF,-57,{2 * len(csi)},[{values} ]\r\n".encode()


PCAP = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)
CAPTURES = {
    "intel": intel(counts(30, 2, 1)) * 3,
    "atheros": atheros(counts(56, 2, 1)) * 3,
    "nexmon": PCAP + nexmon(counts(64)) * 3,
    "esp32": esp32(counts(64)) * 3,
}


def test_intel_with_changing_antennas(read):
    small, large = counts(30, 1, 1), counts(30, 3, 2)
    data = intel(small) + intel(large) + intel(0 * large)
    assert len(read(data).gains) == 2
    reading = read(data, antennas="2,1")
    # The CSI Tool's scaling: RSSI less 44 dB and the gain control, over thermal and rounding noise.
    scale = 3 * 10 ** ((40 - 44 - 30) / 10) / (np.sum(np.abs(large) ** 2) / 30)
    expected = large[:, 2, 1] * np.sqrt(2 * scale / (1e-9 + 6 * scale))
    np.testing.assert_allclose(reading.gains, [expected])
    assert "1 with only zeros; 1 without antennas 2,1" in reading.notes[0]
    with pytest.raises(InputError, match=r'--antennas.*"2,1"'):
        read(data, antennas="0,2")


@pytest.mark.parametrize(("start", "order"), [(b"", "<"), (b"", ">"), (b"\xff", ">")])
def test_atheros_with_changing_bandwidth(read, start, order):
    narrow, wide = counts(56, 3, 2), counts(114, 2, 2)
    data = start + atheros(narrow, order) * 2 + atheros(wide, order)
    reading = read(data, antennas=(1, 0))
    assert np.array_equal(reading.gains, [narrow[:, 1, 0]] * 2)
    assert "1 with 114 subcarriers" in reading.notes[0] and "--normalize" in reading.notes[1]
    assert np.array_equal(read(data, antennas=(0, 1), subchannels=114).gains, [wide[:, 0, 1]])


def test_nexmon_cores_and_chips(read):
    first, second = counts(2, 128)
    data = PCAP + nexmon(first) + nexmon(second, core=1)
    assert np.array_equal(read(data).gains, [first])
    assert np.array_equal(read(data, antennas=1).gains, [second])
    with pytest.raises(InputError, match=r'--format.*"nexmon-4339"'):
        read(PCAP + nexmon(first, chip=77))
    assert np.array_equal(read(PCAP + nexmon(first, chip=77), format="nexmon-4339").gains, [first])


def test_nexmon_floats_equal_csireads_own_reading(read, tmp_path):
    gains = read(PCAP + nexmon(counts(256), chip=0xDEAD), "a.pcap").gains
    log = csiread.Nexmon(str(tmp_path / "a.pcap"), "4358", 80, if_report=False)
    log.read()
    assert np.array_equal(gains, log.csi)


def test_esp32_among_boot_messages(read):
    csi = counts(2, 64)
    data = b"I (31) boot: ready\r\ntype,role,mac,rssi,len,CSI_DATA\r\n" + b"".join(map(esp32, csi))
    assert np.array_equal(read(data).gains, csi)


@pytest.mark.parametrize("form", CAPTURES)
def test_a_cut_off_last_record_is_told(read, form):
    reading = read(CAPTURES[form][:-20])
    assert np.array_equal(reading.gains, read(CAPTURES[form]).gains[:2])
    assert any("1 cut off" in note for note in reading.notes)
    with pytest.raises(InputError, match="no whole"):
        read(CAPTURES[form][:60], format=form)


@pytest.mark.parametrize("form", CAPTURES)
def test_wrong_lengths_never_reach_csiread(read, form):
    harmed = 0
    for at in range(36):
        data = bytearray(CAPTURES[form] + bytes(5000 * (form != "esp32")))
        data[at] = 0xFF
        try:
            harmed += len(read(data, format=form).gains) < 3
        except InputError:
            harmed += 1
    assert harmed


def test_a_missing_extra_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "csiread", None)
    with pytest.raises(InputError, match=r"pip install.*formats"):
        read(CAPTURES["intel"])
