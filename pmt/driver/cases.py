"""The models of a sweep: the product of the varied settings, each with a name for its folder."""

import itertools
import math
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pmt.config import Model, load_model
from pmt.config.load import ModelSource, Overrides, parse_overrides, parse_setting, split_assignment
from pmt.config.syntax import format_value, split_list
from pmt.errors import InputError

MAX_MODELS = 100_000
Variations = Mapping[str, Iterable[Any]] | Iterable[str]


@dataclass(frozen=True)
class Case:
    name: str
    settings: dict[str, Any]  # the varied ones, by dotted name


def plan_sweep(
    source: ModelSource, vary: Variations, overrides: Overrides
) -> tuple[Model, list[Case]]:
    """A model that holds the shared settings, and the cases that each change it."""
    varied, fixed = _parse_variations(vary), parse_overrides(overrides)
    if both := sorted(set(fixed) & set(varied)):
        raise InputError(f"{both[0]} is both set and varied")
    cases = _combinations(varied)
    # A combination may be invalid, and then fails alone. A value that fits in none is a mistake.
    for key, options in varied.items():
        for value in options:
            base = _first_valid(
                source, (fixed | c.settings for c in cases if c.settings[key] is value)
            )
    return base, list({case.name: case for case in cases}.values())


def _parse_variations(vary: Variations) -> dict[str, list[Any]]:
    """The values of each varied setting, from a mapping or from strings KEY=A,B,C."""
    pairs: list[tuple[str, Any]]
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        typed = map(split_assignment, [vary] if isinstance(vary, str) else vary)
        pairs = [(k, [parse_setting(k, v) for v in split_list(text) if v]) for k, text in typed]
    varied: dict[str, list[Any]] = {}
    for name, values in pairs:
        key = name.strip().lower()
        if key in varied:
            raise InputError(f"{key} is varied twice; give all its values in one list")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the values of {key} must be a list")
        plain = (value.tolist() if hasattr(value, "tolist") else value for value in values)
        varied[key] = [parse_overrides({key: value}).get(key, value) for value in plain]
    count = math.prod(map(len, varied.values()))
    if not varied or count == 0:
        raise InputError("a sweep needs settings to vary, each with at least one value")
    if count > MAX_MODELS:
        raise InputError(f"this sweep has {count} models, and the limit is {MAX_MODELS}")
    return varied


def _combinations(varied: dict[str, list[Any]]) -> list[Case]:
    leaves = [key.rpartition(".")[2] for key in varied]
    labels = leaves if len(set(leaves)) == len(leaves) else list(varied)
    cases = []
    for values in itertools.product(*varied.values()):
        pairs = zip(labels, values, strict=True)
        name = _shorten("_".join(f"{label}={_slug(value)}" for label, value in pairs))
        cases.append(Case(name, dict(zip(varied, values, strict=True))))
    return cases


def _first_valid(source: ModelSource, candidates: Iterable[dict[str, Any]]) -> Model:
    faults = []
    for overrides in candidates:
        try:
            return load_model(source, overrides)
        except InputError as error:
            faults.append(error)
    raise faults[0]


def _slug(value: Any) -> str:
    """A value as part of a folder's name: the same for every way of typing it."""
    if isinstance(value, list | tuple):
        return "+".join(map(_slug, value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        exact = float(value) == value
        return format_value(float(value) if exact else value).removesuffix(".0")
    text = value if isinstance(value, str) else format_value(value)
    if re.fullmatch(r"[\w.-]+", text):
        return text.lower()
    return re.sub(r"[^\w.-]", "-", text.rpartition("/")[2]) + _fingerprint(text)


def _shorten(name: str) -> str:
    return name if len(name) <= 120 else name[:110] + _fingerprint(name)


def _fingerprint(text: str) -> str:
    return f"-{zlib.crc32(text.encode()):08x}"
