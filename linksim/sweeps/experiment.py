"""Experiment files: find them, read them, override their keys and list their sweeps."""

import itertools
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from linksim.base import checks, limits
from linksim.base.errors import InputError, unknown
from linksim.base.text import plain, read_text
from linksim.sweeps.keys import KEYS, SWEEPABLE, TABLES, keys_of
from linksim.sweeps.values import read_values

Settings = dict[str, list[Any]]  # each key's values
Source = str | os.PathLike[str] | Mapping[str, Any]

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the experiments inside the package; a checkout keeps them beside it.
BUNDLED = (_PACKAGE if (_PACKAGE / "experiments").is_dir() else _PACKAGE.parent) / "experiments"
_RIVALS = {"snr_db": "total_snr_db", "total_snr_db": "snr_db", "file": "model", "model": "file"}


@dataclass(frozen=True)
class Experiment:
    name: str
    settings: Settings
    cases: tuple[Settings, ...] = ()  # alternatives, each laid over `settings`
    measures_fsr: bool = False  # it has a [fit] table; otherwise it measures goodput
    folder: Path = Path()
    overridden: frozenset[str] = field(default_factory=frozenset)

    def single(self, name: str, default: Any = None) -> Any:
        """The value of a key that cannot be swept."""
        value = self.settings.get(name, [None])[0]
        return default if value is None else value

    def folder_of(self, name: str) -> Path:
        """What a path is relative to: the file's folder, or the working one if overridden."""
        return Path() if name in self.overridden else self.folder

    @property
    def swept(self) -> list[str]:
        in_cases = {name for case in self.cases for name in case}
        return [
            name for name in SWEEPABLE if name in in_cases or len(self.settings.get(name, ())) > 1
        ]

    @property
    def columns(self) -> list[str]:
        """The swept keys, less those that every table has anyway."""
        return [name for name in self.swept if name not in ("method", "snr_db", "total_snr_db")]

    @property
    def seed(self) -> int:
        return checks.integer("seed", self.single("seed", 1))

    def sweep(self) -> Iterator[dict[str, Any]]:
        """Every combination of values. The last key of `KEYS` changes fastest."""
        grids = [_overlay(self.settings, case) for case in self.cases or [{}]]
        size = sum(math.prod(map(len, grid.values())) for grid in grids)
        if size > limits.SWEEP_POINTS:
            raise InputError(
                f"The sweep has {size:,} points, and the limit is {limits.SWEEP_POINTS:,}. "
                "Split it into several experiments."
            )
        for grid in grids:
            names = [name for name in SWEEPABLE if name in grid]
            for values in itertools.product(*(grid[name] for name in names)):
                yield dict(zip(names, values, strict=True))

    def override(self, changes: Mapping[str, Any]) -> "Experiment":
        """Keys may be bare or dotted. Those of another kind of experiment are refused later."""
        settings = _flatten(changes, "", strict=False)
        cases = tuple({k: v for k, v in case.items() if k not in settings} for case in self.cases)
        merged, overridden = _overlay(self.settings, settings), self.overridden | settings.keys()
        return replace(self, settings=merged, cases=cases, overridden=overridden)


def load(source: Source, changes: Mapping[str, Any]) -> tuple[str, list[Experiment]]:
    """The run's name and experiments, from a file, a folder, a bundled name or a mapping."""
    if isinstance(source, Mapping):
        return "experiment", [from_tables("experiment", source).override(changes)]
    path = _find(source)
    if not path.is_dir():
        return path.stem, [_read(path).override(changes)]
    files = sorted(file for file in path.iterdir() if file.suffix.casefold() == ".toml")
    if not files:
        raise InputError(f"The folder '{path}' holds no .toml file.")
    experiments = [_read(file) for file in files]
    mixed = len({experiment.measures_fsr for experiment in experiments}) > 1
    return path.resolve().name, [
        experiment.override(_that_apply(changes, experiment) if mixed else changes)
        for experiment in experiments
    ]


def from_tables(name: str, tables: Mapping[str, Any], folder: Path = Path()) -> Experiment:
    tables = {_spelling(key): value for key, value in tables.items()}
    cases = tables.pop("cases", [])
    if not isinstance(cases, list | tuple) or not all(isinstance(case, Mapping) for case in cases):
        raise InputError("cases is a list of tables: write each under its own [[cases]].")
    alternatives = tuple(_flatten(case, "", strict=False) for case in cases)
    if fixed := {name for case in alternatives for name in case} - set(SWEEPABLE):
        raise InputError(f"{min(fixed)} is the same for all cases, so it cannot be set in one.")
    settings = _flatten(tables, "", strict=True)
    return Experiment(name, settings, alternatives, "fit" in tables, folder)


def foreign_keys(experiment: Experiment) -> list[str]:
    """The keys that this kind of experiment has no use for."""
    if not experiment.measures_fsr:
        return keys_of("fit")
    used = ["title", "seed", "code", "puncture", "frame_bits", "decoding", *keys_of("fit", "stop")]
    return [name for name in KEYS if name not in used]


def _that_apply(changes: Mapping[str, Any], experiment: Experiment) -> dict[str, Any]:
    foreign = foreign_keys(experiment)
    return {k: v for k, v in changes.items() if _spelling(k).rpartition(".")[2] not in foreign}


def _find(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"An experiment is a path, a bundled name or a dict, not {source!r}.")
    path = Path(source).expanduser()
    bundled = {
        entry.stem: entry for entry in sorted(BUNDLED.iterdir()) if entry.suffix in ("", ".toml")
    }
    name = os.fspath(source).strip().casefold()
    # A folder without experiments, such as an earlier run's output, does not hide a bundled name.
    if name in bundled and not (path.is_file() or any(path.glob("*.toml"))):
        return bundled[name]
    if not name or not (path.exists() or path.suffix or len(path.parts) > 1):
        raise unknown("experiment file or bundled name", os.fspath(source), bundled)
    return path


def _read(path: Path) -> Experiment:
    text = read_text(path)
    try:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # try again without a word processor's typography
            tables = tomllib.loads(plain(text).translate(str.maketrans("“”‘’", "\"\"''")))
        if not tables:
            raise InputError("It sets nothing. `linksim init` writes an experiment to start from.")
        return from_tables(path.stem, tables, path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"'{path}' is not valid TOML: {error}. Text and ranges go in quotes, decimals take a "
            "point, and a path with backslashes goes in single quotes."
        ) from None
    except InputError as error:
        raise InputError(f"'{path}': {error}") from None


def _flatten(tables: Mapping[str, Any], within: str, strict: bool) -> Settings:
    """Keys are unique across tables. Unless `strict`, they need not name theirs."""
    settings: Settings = {}
    for written, value in tables.items():
        path = f"{within}.{_spelling(written)}".strip(".")
        table, _, name = path.rpartition(".")
        if isinstance(value, Mapping):
            if path not in (*TABLES, "arq"):
                raise unknown("table", path, (*TABLES, "cases"))
            found = _flatten(value, path, strict)
        elif path in TABLES:
            raise InputError(f"{path} is a table of keys, such as {keys_of(path)[0]}.")
        elif name not in KEYS:
            raise unknown("key", name, keys_of(table) if table in TABLES else KEYS)
        elif (table or strict) and table not in (KEYS[name].table, *KEYS[name].table.split(".")):
            home = f"in [{KEYS[name].table}]" if KEYS[name].table else "at the top of the file"
            raise InputError(f"The key {name} belongs {home}.")
        else:
            found = {name: read_values(name, value)}
            if len(found[name]) > 1 and name not in SWEEPABLE:
                raise InputError(f"{name} takes one value, not {value!r}.")
        if twice := found.keys() & settings.keys():
            raise InputError(f"The key {min(twice)} is set twice.")
        settings |= found
    return settings


def _overlay(settings: Settings, changes: Settings) -> Settings:
    displaced = {_RIVALS[name] for name in changes if name in _RIVALS}
    return {name: values for name, values in settings.items() if name not in displaced} | changes


def _spelling(key: object) -> str:
    return str(key).strip().casefold().replace("-", "_")
