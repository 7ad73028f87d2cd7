"""The link that one combination of a sweep describes, and the combination's labels."""

from typing import Any

from linksim.codes.families import CODE_KEYS, code_from, code_settings
from linksim.link import Link, SelectiveRepeat
from linksim.sweeps.keys import keys_of
from linksim.sweeps.values import label

Values = dict[str, Any]


def pick(values: Values, *tables: str) -> Values:
    return {name: values[name] for name in keys_of(*tables) if name in values}


def link_of(values: Values) -> Link:
    code = code_from({"code": "5 7"} | values)
    settings = {key: value for key, value in pick(values, "link").items() if key not in CODE_KEYS}
    return Link(code, arq=SelectiveRepeat(**pick(values, "link.arq")), **settings)


def labels_of(names: list[str], values: Values, link: Link, *others: object) -> Values:
    """Values in their normal spelling, and defaults for the keys that a case leaves out."""
    found = dict(values)
    for owner in link, link.arq, *others:
        found |= getattr(owner, "__dict__", {})
    found["code"] = code_settings(link.code)["code"] if values.get("puncture") else str(link.code)
    return {name: label(found.get(name)) for name in names}
