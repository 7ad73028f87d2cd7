import functools
import importlib
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

from linksim.allocators.custom import UserAllocator
from linksim.base.errors import InputError
from linksim.link import Allocation, Link

CHANNELS = np.array([[1, 2j, 0.1], [3, 0.2, 1j]])
SOURCE = """\
import numpy as np
from linksim.link import Allocation

THRESHOLD = 0.5
NAMES = {"a", "b", "c", "d"}

def strong(channel):
    return np.abs(channel) > THRESHOLD

def mine(link, channel, total_power, size=2):
    used = strong(channel) & bool(NAMES)
    return Allocation(size * used, total_power * used / used.sum())
"""
EXPECTED = [[2, 2, 0], [2, 0, 2]]


def defined(source, name="mine"):
    """A function as a notebook cell would make it."""
    names = {"__name__": "__main__"}
    exec(source, names)
    return names[name]


def test_a_file_is_carried_as_text(tmp_path):
    (tmp_path / "my file é.py").write_text(SOURCE)
    allocator = UserAllocator.from_file("my file é.py:mine", tmp_path)
    (tmp_path / "my file é.py").unlink()
    bits, power = pickle.loads(pickle.dumps(allocator)).allocate(Link(), CHANNELS, 10.0)
    assert (bits.tolist(), power.tolist()) == (EXPECTED, [[5, 5, 0], [5, 0, 5]])
    assert allocator.name == "my file é.py:mine"


def test_a_files_digest_follows_its_text_and_not_its_place(tmp_path):
    digests = []
    for name, text in ("a.py", SOURCE), ("b.py", SOURCE), ("a.py", SOURCE.replace("0.5", "0.6")):
        (tmp_path / name).write_text(text)
        digests.append(UserAllocator.from_file(f"{tmp_path / name}:mine", "elsewhere").digest)
    assert digests[0] == digests[1] != digests[2]


def test_a_files_digest_follows_its_neighbours_and_not_its_state(tmp_path):
    (tmp_path / "a.py").write_text(
        "from neighbour_rules import mine as rule\nCALLS = []\n"
        "def mine(*args): return CALLS.append(1) or rule(*args)\n"
    )
    digests = []
    for text in SOURCE, SOURCE, SOURCE.replace("0.5", "0.6"):
        (tmp_path / "neighbour_rules.py").write_text(text)
        allocator = UserAllocator.from_file("a.py:mine", tmp_path)
        allocator.allocate(Link(), CHANNELS, 1.0)
        digests.append(allocator.digest)
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("text", "spec", "message"),
    [
        (SOURCE, "a.py", "file.py:function"),
        (SOURCE, r"C:\work\a.py", "file.py:function"),
        (SOURCE, r"C:\work\b.py:mine", r"Cannot read .*work.b\.py"),
        (SOURCE, "a.py:mien", "Did you mean 'mine'"),
        (SOURCE, "a.py:THRESHOLD", "Unknown function"),
        ("x = 1\ndef mine(:", "a.py:mine", "SyntaxError.*line 2"),
        ("\nimport not_installed", "a.py:mine", r"not_installed.*a\.py, line 2"),
        ("raise SystemExit(3)", "a.py:mine", "SystemExit"),
        ("open('no such table')", "a.py:mine", "FileNotFoundError"),
    ],
)
def test_bad_files_are_refused_at_once(text, spec, message, tmp_path):
    (tmp_path / "a.py").write_text(text)
    with pytest.raises(InputError, match=message):
        UserAllocator.from_file(spec, tmp_path)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return [2, 2, 2], [1, 1, 1]", "returned tuple"),
        ("return Allocation([2, 2], [1, 1])", r"shape \(2,\)"),
        ("return Allocation([2, 8, 0], [1, 1, 1])", "used 8 bits"),
        ("return Allocation([2, 2, 2], [4, 4, 4])", "over the budget"),
        ("return Allocation([2, 2, 2], [1, -1, 1])", "not negative"),
        ("return Allocation([2, 2, 2], [1, float('nan'), 1])", "finite"),
        ("return 1 / 0", "ZeroDivisionError"),
        ("raise SystemExit", "SystemExit"),
    ],
)
def test_faults_name_the_allocator_the_channel_and_the_line(body, message, tmp_path):
    (tmp_path / "a.py").write_text(f"{SOURCE}\ndef bad(link, channel, total_power): {body}\n")
    allocator = UserAllocator.from_file("a.py:bad", tmp_path)
    with pytest.raises(InputError, match=rf"'a.py:bad', on channel 7,.*{message}.*a\.py, line 14"):
        allocator.allocate(Link(), CHANNELS, 10.0, first_index=7)


def test_a_wrong_signature_is_explained():
    with pytest.raises(InputError, match=r"\(link, channel, total_power\)"):
        UserAllocator.from_function(lambda channel: None).allocate(Link(), CHANNELS, 1.0)


def test_the_channel_is_a_copy():
    def vandal(link, channel, total_power):
        channel[:] = 0
        return Allocation([0, 0, 0], [0, 0, 0])

    channels = CHANNELS.copy()
    UserAllocator.from_function(vandal).allocate(Link(), channels, 1.0)
    assert (channels == CHANNELS).all()


@pytest.mark.parametrize(
    ("old", "new"), [("0.5", "0.6"), ("size=2", "size=4"), ("> THR", ">= THR"), ('"d"', '"e"')]
)
def test_the_digest_covers_globals_defaults_and_helpers(old, new):
    before, after = defined(SOURCE), defined(SOURCE.replace(old, new))
    assert UserAllocator.from_function(before).digest != UserAllocator.from_function(after).digest


def test_the_digest_ignores_line_numbers_and_unused_globals():
    before, after = defined(SOURCE), defined(f"UNUSED = 1\n\n{SOURCE}")
    assert UserAllocator.from_function(before).digest == UserAllocator.from_function(after).digest


class Policy:
    def __init__(self, value):
        self.value = value

    def __call__(self, link, channel, total_power):
        return self.value


@pytest.mark.parametrize(
    "make",
    [
        lambda value: lambda link, channel, total_power: value,
        lambda value: (lambda table: lambda *_: table)(np.pad([value], 5000)),
        lambda value: functools.partial(defined(SOURCE), size=value),
        lambda value: functools.cache(lambda *_: value),
        lambda value: Policy(value).__call__,
        Policy,
    ],
)
def test_the_digest_covers_captured_values(make):
    digests = [UserAllocator.from_function(make(value)).digest for value in (2, 2, 4)]
    assert digests[0] == digests[1] != digests[2]


def test_functions_reach_a_process_that_cannot_import_them(tmp_path, monkeypatch):
    (tmp_path / "private_rules.py").write_text(SOURCE)
    (tmp_path / "private_entry.py").write_text(
        "import private_rules\ndef entry(*args): return private_rules.mine(*args)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    entry = importlib.import_module("private_entry").entry
    functions = [entry, functools.partial(defined(SOURCE), size=2), lambda *args: entry(*args)]
    allocators = [UserAllocator.from_function(function) for function in functions]
    worker = (
        "import pickle, sys\n"
        "from linksim.allocators.custom import UserAllocator\n"
        "allocators, link, channels, source = pickle.load(sys.stdin.buffer)\n"
        "for each in allocators: print(each.allocate(link, channels, 1.0)[0].tolist())\n"
        "exec(source)\n"
        "print(UserAllocator.from_function(mine).digest)\n"
    )
    output = subprocess.run(
        [sys.executable, "-c", worker],
        input=pickle.dumps((allocators, Link(), CHANNELS, SOURCE)),
        env=os.environ | {"PYTHONHASHSEED": "7"},
        stdout=subprocess.PIPE,
        check=True,
    ).stdout.decode()
    digest = UserAllocator.from_function(defined(SOURCE)).digest
    assert output.splitlines() == [str(EXPECTED)] * 3 + [digest]


def test_a_function_that_cannot_travel_still_runs_here():
    lock, mine = threading.Lock(), defined(SOURCE)
    allocator = UserAllocator.from_function(lambda *args: lock and mine(*args))
    assert allocator.allocate(Link(), CHANNELS, 1.0)[0].tolist() == EXPECTED
    with pytest.raises(InputError, match="cannot be sent to workers"):
        pickle.dumps(allocator)
