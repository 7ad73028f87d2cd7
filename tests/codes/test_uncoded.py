"""The uncoded link, through every command, against the theory of independent errors."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import linksim as ls
from tests.oracle import within_sigmas

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize("frame_bits", [1, 128, 32_768])
def test_the_exact_curve_is_that_of_independent_errors(frame_bits):
    bers = np.geomspace(1e-9, 0.5, 40)
    np.testing.assert_allclose(
        ls.exact_fsr("uncoded", frame_bits)(bers), (1 - bers) ** frame_bits, rtol=1e-6, atol=1e-12
    )


@pytest.mark.parametrize("decoding", ["hard", "soft"])
def test_a_frame_succeeds_when_every_bit_does(decoding):
    link, ber = ls.Link("Uncoded", 100, "ideal", decoding=decoding), 0.005
    allocation = ls.Allocation([2], [stats.norm.isf(ber) ** 2])
    measured = ls.simulate(link, [1], allocation, frames=100_000)
    assert link.coded_bits == 100
    assert within_sigmas(measured.delivered, 100_000, (1 - ber) ** 100)
    assert ls.predict(link, [1], allocation) == pytest.approx(2 * (1 - ber) ** 100, rel=1e-4)


def test_its_blocks_copy():
    code = ls.Link("uncoded").code
    assert code.encode([1, 0, 1]).tolist() == code.decode([1, 0, 1]).tolist() == [1, 0, 1]
    assert code.decode_soft([-2.0, 0.5, -0.1]).tolist() == [1, 0, 1]


@pytest.mark.parametrize("more", [{"puncture": "3/4"}, {"rates": ["1/2"]}])
def test_it_has_one_rate(more, here):
    with pytest.raises(ls.InputError, match="uncoded"):
        ls.run({"link": {"code": "uncoded"} | more})


def test_every_command_takes_it(cli):
    np.save("h.npy", 5 * ls.rayleigh(8, 3, 4))
    assert cli("fit --code uncoded --frames 4096 --out fit").code == 0
    table = pd.read_csv("fit/summary.csv")
    assert table.fsr_exact.between(table.fsr_low, table.fsr_high).mean() > 0.8
    assert ls.FsrCurve.load("fit/curve.json").code == ls.Link("uncoded").code
    methods = "refined,fixed,chow,rrba,gaba/opa,scan,bbba,esba"
    ended = cli(f"validate --code uncoded --channel h.npy --method {methods} --json")
    for row in json.loads(ended.out):
        margin = 1.2 * (row["goodput_high"] - row["goodput_low"]) + 0.005 * row["goodput_refined"]
        assert abs(row["goodput_measured"] - row["goodput_refined"]) <= margin
    assert cli("allocate h.npy --code uncoded --fsr fit/curve.json").code == 0
    assert cli("trace --code uncoded").code == 0
    traced = np.load("trace.npz")
    assert np.array_equal(traced["coded"], np.hstack([traced["payload"], traced["crc"]]))
    assert (traced["code"], traced["puncture"]) == ("uncoded", "")
    pytest.importorskip("commpy")
    assert json.loads(cli("crosscheck --code uncoded --json").out)["same_frame"] == 20
