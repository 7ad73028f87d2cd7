"""Turn an experiment's settings into points, checking all of them before any work starts."""

import math
from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

from linksim.allocators import registry
from linksim.base import checks, limits
from linksim.base.errors import InputError, say, warn
from linksim.channels.fading import Fading
from linksim.channels.files.options import ReadOptions
from linksim.link import Link, SelectiveRepeat, as_code
from linksim.loading import check_snr
from linksim.phy.code import ConvCode
from linksim.sim.combining import check_soft_buffer
from linksim.sim.waveform import prefix_warning
from linksim.study.allocation import read_method
from linksim.study.choice import check_choice, read_choice, variants
from linksim.study.experiment import Experiment, foreign_keys
from linksim.study.fsr_points import FsrPoint, bare_link, default_frames, default_levels
from linksim.study.keys import KEYS, keys_of
from linksim.study.motion import Motion
from linksim.study.plan import PlannedExperiment, PlannedPoint, Stop
from linksim.study.points import GoodputPoint
from linksim.study.sizing import plan_point
from linksim.study.sources import Drawn, Measured, Source
from linksim.study.values import as_toml, label

Point = GoodputPoint | FsrPoint
Values = dict[str, Any]

_MODEL_KEYS = [field.name for field in fields(Fading)]
_FILE_KEYS = [field.name for field in fields(ReadOptions)]
_ONCE = ("method", "snr_db", "total_snr_db")  # these have columns whether swept or not


def build(experiment: Experiment) -> tuple[PlannedExperiment, list[Point]]:
    given = {name for settings in (experiment.settings, *experiment.cases) for name in settings}
    if stray := given.intersection(foreign_keys(experiment)):
        kind = "an FSR curve" if experiment.measures_fsr else "goodput: it has no [fit] table"
        raise InputError(f"The key {min(stray)} does not apply to an experiment on {kind}.")
    builder = _Builder(experiment)
    pairs = list(builder.fsr_points() if experiment.measures_fsr else builder.goodput_points())
    points = [point for point, _ in pairs]
    planned = PlannedExperiment(
        name=experiment.name,
        title=experiment.single("title", experiment.name),
        measures_fsr=experiment.measures_fsr,
        seed=builder.seed,
        settings=as_toml(experiment.settings, experiment.cases, experiment.measures_fsr),
        swept=builder.swept,
        notes=builder.notes,
        stop=_stop(experiment, points[0]),
        points=[plan for _, plan in pairs],
    )
    return planned, points


class _Builder:
    """Reads each file, and checks each link, once however many points share it."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.seed = checks.integer("seed", experiment.single("seed", 1))
        self.swept = [name for name in experiment.swept if name not in _ONCE]
        self.notes: list[str] = []
        self.link, self.source = cache(_link), cache(self._source)
        self.method, self.choice = cache(read_method), cache(read_choice)
        self.check = cache(self._check)

    def fsr_points(self) -> Iterator[tuple[Point, PlannedPoint]]:
        degree = self.experiment.single("degree")
        degree = None if degree is None else checks.integer("degree", degree, 1, 12)
        for values in self.experiment.sweep():
            link = self.link(**_pick(values, keys_of("link")) | {"crc": "ideal"})
            link = bare_link(link.code, link.frame_bits, link.decoding)
            axis, other, top = (
                ("ber", "information", 0.5)
                if link.decoding == "hard"
                else ("information", "ber", 1)
            )
            if other in self.experiment.settings and "decoding" not in self.swept:
                raise InputError(f"A {link.decoding} link's curve is against {axis}, not {other}.")
            facts = {"code": link.code.generators, "puncture": link.code.puncture, "degree": degree}
            facts |= {"frame_bits": link.frame_bits, "decoding": link.decoding}
            for level in dict.fromkeys(self.experiment.single(axis) or default_levels(link)):
                point = FsrPoint(link, checks.number(axis, level, 0, top), self.seed)
                yield (
                    point,
                    plan_point(point, self._labels(values, link) | {axis: point.level}, facts),
                )

    def goodput_points(self) -> Iterator[tuple[Point, PlannedPoint]]:
        for values in self.experiment.sweep():
            link = self.link(**_pick(values, keys_of("link", "link.arq")))
            source = self.source(**_pick(values, keys_of("channel")))
            motion = Motion(**moving) if (moving := _pick(values, keys_of("motion"))) else None
            method = self.method(
                _one(values, "method", "refined"), self.experiment.folder_of("method")
            )
            fsr = self.choice(_one(values, "fsr", None), self.experiment.folder_of("fsr"))
            target_ber = checks.number(
                "target_ber", _one(values, "target_ber", registry.TARGET_BER), 1e-30, 0.49
            )
            predicted = self.check(link, source, motion, method, fsr)
            tolerance = self.experiment.single(
                "tolerance", 0.005 if link.decoding == "hard" else 0.02
            )
            facts: Values = {"subchannels": source.subchannels, "predicted": predicted}
            facts["tolerance"] = checks.number("tolerance", tolerance, 0, 1)
            for total_db, each_db in _snrs(values, source):
                point = GoodputPoint(
                    link, source, motion, method, fsr, target_ber, 10 ** (total_db / 10), self.seed
                )
                labels = self._labels(values, link, motion, getattr(source, "fading", None))
                labels |= {"method": label(method), "total_snr_db": total_db, "snr_db": each_db}
                channels, first_stage = (
                    1 if point.replays else source.count,
                    1 << 16 if motion else 512,
                )
                per_subchannel = {
                    "per_subchannel": "snr_db" in values
                    or (isinstance(source, Measured) and "total_snr_db" not in values)
                }
                yield (
                    point,
                    plan_point(
                        point,
                        labels,
                        facts | per_subchannel,
                        channels,
                        source.subchannels,
                        first_stage,
                    ),
                )

    def _labels(self, values: Values, link: Link, *others: object) -> Values:
        """Values in their normal spelling, and defaults for the keys that a case leaves out."""
        owners = link.code, link.arq, link, *others

        def value(name: str) -> Any:
            held = [getattr(owner, name) for owner in owners if hasattr(owner, name)]
            return held[0] if held and name != "puncture" else values.get(name)

        return {
            name: label(link.code.generators if name == "code" else value(name))
            for name in self.swept
        }

    def _source(self, file: str | None = None, count: Any = None, **values: Any) -> Source:
        if stray := values.keys() - set(_FILE_KEYS if file else _MODEL_KEYS):
            kind = (
                "a channel model, not to a file" if file else "a channel file, but no file is given"
            )
            raise InputError(f"The key {min(stray)} applies to {kind}.")
        if not file:
            fading = Fading(**values)
            count = (1 if fading.model == "awgn" else 100) if count is None else count
            return Drawn(fading, self.seed, checks.integer("count", count, 1, limits.CHANNELS))
        from linksim.channels.files.reader import load

        reading = load(
            self.experiment.folder_of("file") / Path(file).expanduser(), ReadOptions(**values)
        )
        say(f"Read {reading.description}")
        self.notes.append(reading.description)
        for note in reading.notes:
            self._warn(note)
        whole = Measured.of(reading.gains)
        return (
            whole
            if count is None
            else whole.part(0, checks.integer("count", count, 1, whole.count))
        )

    def _check(
        self, link: Link, source: Source, motion: Motion | None, method: Any, fsr: Any
    ) -> bool:
        """Refuse what cannot run, and say whether the predictions cover what can."""
        check_choice(link, fsr)
        for variant in variants(link):
            check_soft_buffer(variant)
        if isinstance(method, str):
            registry.check_feasible(method, link, source.subchannels)
        if motion:
            motion.check(source)
            if link.rates:
                raise InputError(
                    "On a moving channel the code rate is fixed: use puncture, not rates."
                )
        sample = source.part(0, min(source.count, 16)).channels()
        check_snr(sample, 1.0)
        if interference := prefix_warning(sample, link.cyclic_prefix):
            self._warn(interference)
        if link.arq.combining:
            self._warn("The predictions leave Chase combining out; the measurement includes it.")
        still = not motion or (motion.doppler == 0 and motion.estimate_error_db is None)
        return still and not interference and not link.arq.combining

    def _warn(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            warn(message)


def _link(code: Any = "5 7", puncture: Any = None, **values: Any) -> Link:
    arq = SelectiveRepeat(
        **{name: values.pop(name) for name in keys_of("link.arq") if name in values}
    )
    code = as_code(code) if puncture is None else ConvCode(as_code(code).generators, puncture)
    return Link(code, arq=arq, **values)


def _snrs(values: Values, source: Source) -> list[tuple[float, float]]:
    """Each SNR in dB: in total, and for each subchannel."""
    names = [name for name in ("total_snr_db", "snr_db") if name in values]
    if len(names) == 2:
        raise InputError("Give total_snr_db or snr_db, not both: either fixes the other.")
    name = names[0] if names else "snr_db" if isinstance(source, Measured) else "total_snr_db"
    levels = [values[name]] if names else [0] if name == "snr_db" else range(0, 46, 5)
    levels = [checks.number(name, level, -limits.SNR_DB, limits.SNR_DB) for level in levels]
    spread = 10 * math.log10(source.subchannels)
    return [(db + spread, db) if name == "snr_db" else (db, db - spread) for db in levels]


def _stop(experiment: Experiment, point: Point) -> Stop:
    errors, precision = experiment.single("errors"), experiment.single("precision")
    usual = default_frames(point.link) if isinstance(point, FsrPoint) else 8192
    frames = experiment.single("frames", usual if errors is precision is None else 10**7)
    return Stop(
        checks.integer("frames", frames, 1, limits.FRAMES),
        None if errors is None else checks.integer("errors", errors, 1),
        None if precision is None else checks.number("precision", precision, 1e-9, 1),
    )


def _pick(values: Values, names: list[str]) -> Values:
    return {name: _one(values, name, None) for name in names if name in values}


def _one(values: Values, name: str, default: Any) -> Any:
    value = values.get(name, default)
    try:
        hash(value)
    except TypeError:
        raise InputError(f"{name} cannot be {value!r}. {KEYS[name].help}") from None
    return value
