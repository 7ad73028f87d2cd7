import numpy as np
import pytest

import linksim as ls

commpy = pytest.importorskip("commpy.channelcoding")


def trellis(*polynomials, **options):
    memory = np.array([max(polynomials).bit_length() - 1])
    return commpy.Trellis(memory, np.array([polynomials]), **options)


@pytest.mark.parametrize(
    "polynomials", [(0o5, 0o7), (0o15, 0o17), (0o133, 0o171), (0o13, 0o15, 0o17)]
)
@pytest.mark.parametrize("order", ["MSB", "LSB", "Matlab"])
def test_a_trellis_is_taken_in_its_own_bit_order(polynomials, order):
    theirs = trellis(*polynomials, polynomial_format=order)
    code, frame = ls.ConvCode.from_commpy(theirs), np.random.default_rng(1).integers(0, 2, 60)
    np.testing.assert_array_equal(code.encode(frame), commpy.conv_encode(frame, theirs))
    if order == "Matlab":
        assert code.polynomials == polynomials


def test_a_recursive_trellis_is_refused():
    recursive = commpy.Trellis(np.array([2]), np.array([[1, 7]]), np.array([[5]]), "rsc")
    with pytest.raises(ls.InputError, match="feed-forward"):
        ls.ConvCode.from_commpy(recursive)


def test_commpy_never_finds_a_nearer_codeword():
    code, theirs = ls.ConvCode("15 17"), trellis(0o15, 0o17, polynomial_format="Matlab")
    random = np.random.default_rng(2)
    sent = code.encode(random.integers(0, 2, (30, 40)))
    for received in sent ^ (random.random(sent.shape) < 0.12):
        other = commpy.viterbi_decode(received.astype(float), theirs, 43)[:40]
        ours, others = ((code.encode(f) != received).sum() for f in (code.decode(received), other))
        assert ours <= others
