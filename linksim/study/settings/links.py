"""The link that one combination of a sweep describes, and the combination's labels."""

from typing import Any

from linksim.link import Link, SelectiveRepeat, as_code
from linksim.phy.code import ConvCode
from linksim.study.settings.keys import keys_of
from linksim.study.settings.values import label

Values = dict[str, Any]


def pick(values: Values, *tables: str) -> Values:
    return {name: values[name] for name in keys_of(*tables) if name in values}


def link_of(values: Values) -> Link:
    settings = pick(values, "link")
    code = as_code(settings.pop("code", "5 7"))
    if (puncture := settings.pop("puncture", None)) is not None:
        code = ConvCode(code.generators, puncture)
    return Link(code, arq=SelectiveRepeat(**pick(values, "link.arq")), **settings)


def labels_of(names: list[str], values: Values, link: Link, *others: object) -> Values:
    """Values in their normal spelling, and defaults for the keys that a case leaves out."""
    found = dict(values)
    for owner in link, link.arq, *others:
        found |= getattr(owner, "__dict__", {})
    found["code"] = link.code.generators if values.get("puncture") else str(link.code)
    return {name: label(found.get(name)) for name in names}
