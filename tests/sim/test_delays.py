"""Delays in short runs, against geometric waiting times and against long runs."""

import numpy as np
import pytest
from scipy import stats

import linksim as ls

UNIFORM = ls.Allocation([2] * 8, [1] * 8)
UNEVEN = np.array([[3.0] * 8, [1.1] * 8])


def test_a_slow_channel_counts_in_full_however_short_the_run():
    long = ls.simulate(ls.Link(), UNEVEN, UNIFORM, frames=1_000_000)
    short = ls.simulate(ls.Link(), UNEVEN, UNIFORM, frames=8192)
    expected = 2 / ls.exact_fsr("5 7", 128)(stats.norm.sf([3.0, 1.1])).sum()
    assert long.mean_delay == pytest.approx(expected, rel=5e-4)
    assert short.mean_delay == pytest.approx(expected, rel=5e-3)
    assert expected > 1.9


@pytest.mark.parametrize("frames", [512, 500])
def test_percentiles_far_beyond_a_lanes_few_frames_are_geometric(frames):
    link, allocation = ls.Link(crc="ideal"), ls.Allocation([2], [stats.norm.isf(0.1) ** 2])
    measured = ls.simulate(link, np.ones((1000, 1)), allocation, frames=frames)
    fsr = ls.exact_fsr("5 7", 128)(0.1)
    assert measured.mean_delay == pytest.approx(1 / fsr, rel=0.025)
    for percent in 50, 95, 99:  # of 42,000 payloads; 4 standard errors at 99% are 2.3 frame times
        assert abs(measured.delay_percentile(percent) - stats.geom.ppf(percent / 100, fsr)) <= 3


@pytest.mark.parametrize("arq", [ls.SelectiveRepeat(), ls.SelectiveRepeat(8, 4)])
def test_a_channel_that_never_delivers_is_counted_and_leaves_no_delay(arq):
    measured = ls.simulate(ls.Link(crc="ideal", arq=arq), [[3] * 8, [0] * 8], UNIFORM, frames=2000)
    assert measured.silent_channels == 1
    assert np.isnan([measured.mean_delay, measured.delay_percentile(50)]).all()


def test_dropped_payloads_do_not_wait_for_ever():
    link = ls.Link(crc="ideal", arq=ls.SelectiveRepeat(max_attempts=3))
    measured = ls.simulate(link, [[9] * 8, [0] * 8], UNIFORM, frames=2000)
    assert (measured.silent_channels, measured.mean_delay) == (1, 1)


def test_a_channel_too_slow_for_the_warm_up_shows_its_delay_only_in_a_long_run():
    link, slow = ls.Link(crc="ideal", arq=ls.SelectiveRepeat(1, 2)), np.full(8, 1.07)
    assert np.isnan(ls.simulate(link, slow, UNIFORM, frames=4096).mean_delay)
    long = ls.simulate(link, slow, UNIFORM, frames=1_000_000)
    assert long.mean_delay == pytest.approx(1 + 2 * (1 / long.fsr - 1), rel=0.03)
