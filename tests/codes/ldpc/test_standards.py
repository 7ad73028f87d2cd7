"""The tables, the encoder and the circular buffer, against the standards."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.codes.ldpc.code import block_of
from tests.codes.ldpc import oracle

LIFTINGS = [*range(2, 16), *(size << power for power in range(1, 6) for size in range(8, 16))][:51]


@pytest.fixture(scope="module")
def standard(reference_data):
    return lambda name: json.loads((reference_data / "standards" / f"{name}.json").read_text())


def from_hex(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]


def random_bits(*shape):
    return np.random.default_rng(shape).integers(0, 2, shape, np.uint8)


def whole_codeword(code, frames):
    """Only for a rate that sends every bit."""
    block = block_of(code, frames.shape[-1])
    codewords = np.zeros((len(frames), block.columns * block.lifting), np.uint8)
    codewords[:, : block.frame_bits] = frames
    codewords[:, oracle.places(block, 0)] = code.encode(frames)
    np.testing.assert_array_equal(codewords[:, : block.frame_bits], frames)
    return block, codewords


def test_the_tables_are_the_standards(standard):
    for entry in standard("ieee80211_ldpc")["codes"]:
        rows = block_of(ls.LdpcCode("802.11", entry["rate"]), entry["k"]).rows
        assert rows == tuple(
            tuple((column, shift) for column, shift in enumerate(row) if shift >= 0)
            for row in entry["base"]
        )
    tables = standard("nr_ldpc")
    assert sorted(size for sizes in tables["lifting_sets"] for size in sizes) == LIFTINGS
    for graph in 1, 2:
        for size in LIFTINGS:
            block = block_of(ls.LdpcCode("NR", base_graph=graph), filling(graph, size))
            (index,) = [i for i, sizes in enumerate(tables["lifting_sets"]) if size in sizes]
            assert [(r, *square) for r, row in enumerate(block.rows) for square in row] == [
                (row, column, shifts[index] % size)
                for row, column, *shifts in tables[f"bg{graph}"]["entries"]
            ]


def filling(graph, lifting):
    """The longest frame with this lifting size."""
    if graph == 1:
        return 22 * lifting
    columns = {6: range(193), 8: range(193, 561), 9: range(561, 641), 10: range(641, 3841)}
    return max((kb * lifting for kb, bits in columns.items() if kb * lifting in bits), default=640)


def test_the_vectors_of_802_11(standard):
    vectors = standard("ieee80211_ldpc_vectors")
    for entry in vectors["per_code"]:
        coded = ls.LdpcCode("802.11", entry["rate"]).encode(from_hex(entry["input"], entry["k"]))
        np.testing.assert_array_equal(coded, from_hex(entry["codeword"], entry["n"]))
    # The standard's example takes a longer codeword than the frame needs, and punctures it.
    example = vectors["annex_example_1"]
    frame = np.pad(from_hex(example["scrambled"], 816), (0, 200))
    coded = np.delete(ls.LdpcCode("802.11", "3/4").encode(frame), range(816, 1016))
    np.testing.assert_array_equal(coded[:-54], from_hex(example["transmitted"], 1248))


def test_the_vectors_of_nr(standard):
    vectors = standard("nr_ldpc_vectors")["vectors"]
    whole = [v for v in vectors if v["n_cb"] == v["z"] * (66 if v["bg"] == 1 else 50)]
    assert len(whole) == 14
    for vector in whole:
        k, n, rv = vector["k"], vector["n"], vector["rv"]
        # A rate is under 1, so a shorter transmission is the start of a longer one.
        code = ls.LdpcCode("NR", f"{k}/{max(n, k + 1)}", base_graph=vector["bg"])
        selected = from_hex(vector["output"], n).reshape(-1, vector["qm"]).T.ravel()
        np.testing.assert_array_equal(code.encode(from_hex(vector["input"], k), rv)[:n], selected)
        by_rule = block_of(ls.LdpcCode("NR", code.rate), k)
        assert by_rule.data_columns == {1: 22, 2: 10}[vector["bg_by_rule"]]


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4", "5/6"])
def test_the_syndrome_is_zero_for_802_11(rate):
    for length in 648, 1296, 1944:
        for shortened in 0, 1, 300:
            frames = random_bits(3, int(length * Fraction(rate)) - shortened)
            block, codewords = whole_codeword(ls.LdpcCode("802.11", rate), frames)
            assert (codewords.shape[1], block.coded_bits) == (length, length - shortened)
            assert not oracle.syndrome(block, codewords).any()


@pytest.mark.parametrize("graph", [1, 2])
def test_the_syndrome_is_zero_for_every_lifting_size(graph):
    code = ls.LdpcCode("NR", "1/3" if graph == 1 else "2/17", base_graph=graph)
    for size in LIFTINGS:
        block, codewords = whole_codeword(code, random_bits(2, filling(graph, size)))
        assert block.lifting == size
        assert not oracle.syndrome(block, codewords).any()


@pytest.mark.parametrize(
    ("frame_bits", "lifting"),
    [(192, 32), (193, 26), (560, 72), (561, 64), (568, 64), (640, 72), (641, 72), (721, 80)],
)
def test_kb_only_chooses_the_lifting_size(frame_bits, lifting):
    block, codewords = whole_codeword(ls.LdpcCode("NR", "1/9"), random_bits(2, frame_bits))
    assert (block.lifting, codewords.shape[1]) == (lifting, 52 * lifting)
    assert not oracle.syndrome(block, codewords).any()


def test_filler_is_skipped_and_a_transmission_may_end_before_it():
    code = ls.LdpcCode("NR", "1/2", base_graph=1)
    sent = code.encode(np.ones(1000, int))  # Z = 48, so 56 bits of filler
    assert sent[:904].all()
    _, codewords = whole_codeword(ls.LdpcCode("NR", "1/4", base_graph=1), np.ones((1, 1000), int))
    np.testing.assert_array_equal(sent[904:], codewords[0, 1056:2152])
    # Version 3 starts 10 Z before the end, and runs on into the frame without reaching its end.
    short = ls.LdpcCode("NR", "10/11", base_graph=1).encode(np.ones(1000, int), rv=3)
    np.testing.assert_array_equal(short, [*codewords[0, -480:], *[1] * 620])


@pytest.mark.parametrize(("graph", "starts"), [(1, (17, 33, 56)), (2, (13, 25, 43))])
def test_where_the_redundancy_versions_start(graph, starts):
    frame = random_bits({1: 22, 2: 10}[graph] * 96)
    code = ls.LdpcCode("NR", "1/3" if graph == 1 else "1/5", base_graph=graph)
    for rv, start in enumerate(starts, 1):
        np.testing.assert_array_equal(
            code.encode(frame, rv), np.roll(code.encode(frame), -96 * start)
        )


def test_under_a_fifth_the_buffer_wraps_and_repeats_add():
    frame, low, fifth = random_bits(960), ls.LdpcCode("NR", "1/15"), ls.LdpcCode("NR", "1/5")
    np.testing.assert_array_equal(low.encode(frame), np.tile(fifth.encode(frame), 3))
    frames, llrs = oracle.awgn(low, 960, 1.5, 20)
    llrs = np.rint(16 * llrs) / 16
    np.testing.assert_array_equal(low.decode_soft(llrs), frames)
    np.testing.assert_array_equal(fifth.decode_soft(llrs.reshape(20, 3, -1).sum(axis=1)), frames)
    assert (fifth.decode_soft(llrs[:, :4800]) != frames).any(axis=1).all()


@pytest.mark.parametrize(
    ("payload", "crc", "rate", "graph"),
    [
        (292, 16, "9/10", 2),
        (293, 16, "9/10", 1),
        (3824, 16, "67/100", 2),
        (3824, 16, "68/100", 1),
        (3825, 24, "1/2", 1),
        (3824, 16, "1/4", 2),
    ],
)
def test_the_graph_is_chosen_from_the_payload(payload, crc, rate, graph):
    assert block_of(ls.LdpcCode("NR", rate), payload + crc).data_columns == {1: 22, 2: 10}[graph]


@given(st.integers(1, 700), st.integers(30, 1023), st.integers(0, 3), st.sampled_from([1, 2]))
def test_any_rate_follows_the_standards_loop(frame_bits, rate, rv, graph):
    block = block_of(ls.LdpcCode("NR", f"{rate}/1024", base_graph=graph), frame_bits)
    assert block.coded_bits == -(-frame_bits * 1024 // rate)
    np.testing.assert_array_equal(block.sent(rv), oracle.places(block, rv))
