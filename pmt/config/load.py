"""From presets, model files and overrides to a Model."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pmt.config.messages import SettingError, definitions, nearest, unknown_setting
from pmt.config.model import FORMAT_VERSION, VERSION_1_SETTINGS, Model
from pmt.config.section import alternatives, item_type, subsection
from pmt.config.star import StarSettings
from pmt.config.syntax import parse_document, parse_value, split_list
from pmt.errors import InputError
from pmt.text import read_text

ModelSource = str | os.PathLike[str] | Model
Overrides = Mapping[str, Any] | Iterable[str] | None
# Where some settings came from, and their values by dotted name. An empty table has the value {}.
Layer = tuple[str, dict[str, Any]]

MAX_MODEL_BYTES = 2**20
_PRESETS = Path(__file__).parent / "presets"
_DEFINITIONS = dict(definitions(Model))


def load_model(model: ModelSource, overrides: Overrides = None) -> Model:
    """Read a preset (by name, in any letter case) or a TOML file, and change some settings.

    `overrides` is a mapping such as `{"star.mass_msun": 1.6}`, or strings as `--set` takes them.
    """
    if isinstance(model, Model):
        layers = [_layer(model.model_dump(exclude_unset=True), "", Path())]
    else:
        layers = _file_layers(_locate(model, Path()), [])
    return _combine([*layers, ("", parse_overrides(overrides))])


def parse_model(text: str, source: str, folder: Path) -> Model:
    """A model from the text of a file, with its paths relative to `folder`."""
    return _combine(_text_layers(text, source, folder, []))


def presets() -> dict[str, Path]:
    """The file of each preset, by name."""
    return {
        path.stem: path for path in sorted(_PRESETS.glob("*.toml"), key=lambda p: p.stem.lower())
    }


def describe_presets() -> dict[str, str]:
    """The first line of each preset, which is a comment that describes it."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in presets().items()}
    return {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}


def model_name(model: ModelSource) -> str:
    """A short name for a model, which names its default folder."""
    return "model" if isinstance(model, Model) else _locate(model, Path()).stem


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """Overrides by dotted name, with their paths made absolute."""
    if isinstance(overrides, Mapping):
        pairs = list(overrides.items())
    else:
        texts = [overrides] if isinstance(overrides, str) else overrides or ()
        pairs = [(key, parse_setting(key, text)) for key, text in map(split_assignment, texts)]
    values: dict[str, Any] = {}
    for key, value in pairs:  # one at a time, since the last of a repeated name wins
        values |= _layer({key: value}, "", Path())[1]
    return values


def split_assignment(text: str) -> tuple[str, str]:
    """The name and the unparsed value in KEY=VALUE."""
    key, _, value = text.partition("=")
    if not key.strip() or not value.strip():
        raise InputError(f"'{text}' is not of the form KEY=VALUE, such as star.mass_msun=1.6")
    return key.strip().lower(), value.strip()


def parse_setting(key: str, text: str) -> Any:
    """The value of one setting as typed on a command line."""
    annotation = _DEFINITIONS[key].annotation if key in _DEFINITIONS else None
    value = parse_value(text)
    if item_type(annotation) is not None and isinstance(value, str) and value == text:
        items = split_list(text.removeprefix("[").removesuffix("]"))  # bare words, or no brackets
        return text if text.lower() == "none" else [parse_value(item) for item in items]
    if set(alternatives(annotation)) <= {str, type(None)} and not isinstance(value, str):
        return text  # a path that looks like a number
    return value


def _locate(name: str | os.PathLike[str], folder: Path) -> Path:
    known = presets()
    for preset, path in known.items():
        if isinstance(name, str) and name.strip().lower() == preset.lower():
            return path
    path = folder / os.path.expanduser(name)
    if os.fspath(name) and os.path.exists(path):
        return path
    guess = nearest(os.fspath(name), known)
    hint = f"did you mean {guess}?" if guess else f"the presets are {', '.join(known)}"
    raise InputError(f"{os.fspath(name)!r} is neither a preset nor a file; {hint}")


def _file_layers(path: Path, children: list[Path]) -> list[Layer]:
    if path.resolve() in children:
        circle = " -> ".join(each.name for each in [*children, path])
        raise InputError(f"these model files are each other's base: {circle}")
    text = read_text(path, "model file", MAX_MODEL_BYTES)
    if not text.strip():
        raise InputError(f"{path}: the model file is empty")
    return _text_layers(text, str(path), path.parent, [*children, path.resolve()])


def _text_layers(text: str, source: str, folder: Path, chain: list[Path]) -> list[Layer]:
    tables = parse_document(text, source)
    header = {
        key.lower(): tables.pop(key)
        for key in list(tables)
        if key.lower() in ("base", "format_version")
    }
    version = header.get("format_version", FORMAT_VERSION)
    if isinstance(version, bool) or version not in (1, FORMAT_VERSION):
        raise InputError(
            f"{source} has format_version = {version}, "
            f"and this pmt reads up to version {FORMAT_VERSION}"
        )
    implied, own = (
        (source, VERSION_1_SETTINGS if version == 1 else {}),
        _layer(tables, source, folder),
    )
    if "base" not in header:
        return [implied, own]
    if not isinstance(header["base"], str):
        raise InputError(f"{source}: base must be the name of a preset or a file, in quotes")
    try:
        base = _locate(header["base"], folder)
    except InputError as error:
        raise InputError(f"{source}: base {error}") from None
    return [implied, *_file_layers(base, chain), own]


def _flatten(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tables.items():
        key = prefix + str(name).strip().lower()
        is_setting = key in _DEFINITIONS and not subsection(_DEFINITIONS[key].annotation)
        if isinstance(value, Mapping) and value and not is_setting:
            yield from _flatten(value, key + ".")
        else:
            yield key, value


def _layer(tables: Mapping[str, Any], source: str, folder: Path) -> Layer:
    where = f"{source}: " if source else ""
    values: dict[str, Any] = {}
    for key, value in _flatten(tables):
        if key.endswith(".base") and source:
            raise InputError(f"{where}base must come before the first [table]")
        if key not in _DEFINITIONS:
            raise InputError(where + unknown_setting(key, Model))
        if key in values:
            raise InputError(f"{where}{key} is set twice")
        values[key] = _resolve_path(key, value, folder)
    return source, values


def _resolve_path(key: str, value: Any, folder: Path) -> Any:
    """A path is relative to the file that gives it, which may be anywhere in a chain of bases."""
    table, _, name = key.partition(".")
    if table == "star" and name and isinstance(value, str | os.PathLike):
        with contextlib.suppress(ValidationError):  # reported when the whole model is checked
            return getattr(StarSettings.model_validate({name: value}).resolve_paths(folder), name)
    return value


def _combine(layers: list[Layer]) -> Model:
    tables: dict[str, Any] = {}
    sources: dict[str, str] = {}
    for source, values in layers:
        for key, value in values.items():
            *path, name = key.split(".")
            table = tables
            for part in path:
                if not isinstance(table.get(part), dict):
                    table[part] = {}
                table = table[part]
            if not (isinstance(value, dict) and isinstance(table.get(name), dict)):
                table[name] = dict(value) if isinstance(value, dict) else value
            sources[key] = source
    try:
        return Model(**tables)
    except SettingError as error:
        origin = sources.get(error.key)
        raise InputError(f"{origin}: {error}" if origin else str(error)) from None
