"""The other simulators, each at its best: large batches, and inputs in the form that it wants."""

import ctypes
import importlib
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from timing import Entrant

import linksim as ls

_LIBRARIES = {
    "itpp": ("libitpp-dev", ["-litpp"]),
    "itpp_ldpc": ("libitpp-dev", ["-litpp"]),
    "gnuradio": ("gnuradio-dev", ["-lgnuradio-fec", "-lgnuradio-runtime"]),
    "libfec": ("libfec-dev", ["-lfec"]),
}
_BUILD = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


@cache
def _driver(name):
    package, flags = _LIBRARIES[name]
    source, built = Path(__file__).parent / "drivers" / f"{name}.cpp", f"{_BUILD.name}/{name}.so"
    command = ["g++", "-O3", "-march=native", "-std=c++17", "-shared", "-fPIC", source, "-o", built]
    try:
        subprocess.run([*command, *flags], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return print(f"Skipping {name}. On Debian: apt install g++ {package}")
    return ctypes.CDLL(built)


@cache
def _module(name, package):
    try:
        return importlib.import_module(name)
    except ImportError:
        return print(f"Skipping {package}. To include it: pip install {package}")


def _pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


def decoder_entrant(name, frames, run):
    """`run` returns the decoded bits of `frames`."""
    return Entrant(
        name, *frames.shape, run, lambda out: (out.reshape(frames.shape) == frames).all(1).mean()
    )


def whole_link(snr):
    """Payload to decoded frame: `5 7`, 128 bits, a random interleaver, 16-QAM, hard decisions."""
    if itpp := _driver("itpp"):
        yield Entrant(
            "IT++", 10_000, 128, lambda: itpp.whole_link(10_000, ctypes.c_double(snr)) / 10_000
        )
    random = np.random.default_rng(1)
    if komm := _module("komm", "komm"):
        code = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[0o5, 0o7]]), 128)
        decoder, qam = komm.ViterbiDecoder(code), komm.QAMConstellation(16, 2 / 10**0.5)
        labels = komm.ReflectedRectangularLabeling(4).matrix
        index_of, channel = np.argsort(labels @ [8, 4, 2, 1]), komm.GaussianChannel(1 / snr, random)

        def with_komm():
            frames, order = random.integers(0, 2, (4000, 128)), random.permutation(260)
            indices = index_of[code.encode(frames)[:, order].reshape(4000, -1, 4) @ [8, 4, 2, 1]]
            nearest = qam.closest_indices(channel.transmit(qam.indices_to_symbols(indices)))
            decided = labels[nearest].reshape(4000, -1)[:, np.argsort(order)]
            return (decoder.decode(decided) == frames).all(axis=1).mean()

        yield Entrant("komm", 4000, 128, with_komm)
    if coding := _module("commpy.channelcoding", "scikit-commpy"):
        trellis = coding.Trellis(np.array([2]), np.array([[0o5, 0o7]]))
        modem = importlib.import_module("commpy.modulation").QAMModem(16)

        def one_with_commpy():
            frame, order = random.integers(0, 2, 128), random.permutation(260)
            noise = random.normal(size=(65, 2)) @ [1, 1j] * (modem.Es / snr / 2) ** 0.5
            received = modem.modulate(coding.conv_encode(frame, trellis)[order]) + noise
            decided = modem.demodulate(received, "hard")[np.argsort(order)]
            return (coding.viterbi_decode(decided, trellis, 130)[:128] == frame).all()

        yield Entrant("CommPy", 20, 128, lambda: np.mean([one_with_commpy() for _ in range(20)]))


def decoders(code, frames, llrs, soft):
    """`llrs` are ±1 for hard decisions."""
    count, frame_bits = frames.shape
    if itpp := _driver("itpp"):
        few = count // 32
        levels, out = llrs[:few].astype(float), np.zeros((few, frame_bits), np.uint8)
        shape = *code.polynomials, code.constraint_length, few, frame_bits
        yield decoder_entrant(
            "IT++",
            frames[:few],
            lambda: (itpp.decode(*shape, _pointer(levels), _pointer(out)), out)[1],
        )
    if komm := _module("komm", "komm"):
        backwards = [int(f"{p:0{code.constraint_length}b}"[::-1], 2) for p in code.polynomials]
        terminated = komm.TerminatedConvolutionalCode(
            komm.ConvolutionalCode([backwards]), frame_bits
        )
        decoder = komm.ViterbiDecoder(terminated, "soft" if soft else "hard")
        given = llrs[: count // 16].astype(float) if soft else (llrs[: count // 16] < 0).astype(int)
        yield decoder_entrant("komm", frames[: count // 16], lambda: decoder.decode(given))
    if code == ls.ConvCode("133 171"):
        octets = np.clip(127.5 - 48 * llrs, 0, 255).round().astype(np.uint8)
        for name, library, finish in (
            ("GNU Radio", "gnuradio", np.asarray),
            ("libfec", "libfec", np.unpackbits),
        ):
            if driver := _driver(library):
                yield _octet_decoder(name, driver, frames, octets, finish)


def _octet_decoder(name, driver, frames, octets, finish):
    out = np.zeros(frames.size, np.uint8)
    entrant = decoder_entrant(
        name, frames, lambda: driver.decode(*frames.shape, _pointer(octets), _pointer(out))
    )
    return entrant._replace(fsr=lambda _: entrant.fsr(finish(out)[: frames.size]))
