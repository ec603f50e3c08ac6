"""`python -m pmt.config.manual` prints docs/settings.md from the definitions of the settings."""

from collections.abc import Iterator

from pmt.config.load import MAX_MODEL_BYTES, describe_presets
from pmt.config.messages import bounds, definitions
from pmt.config.model import FORMAT_VERSION, VERSION_1_SETTINGS, Model
from pmt.config.section import subsection
from pmt.config.syntax import format_value
from pmt.config.write import allowed_values, summary_line

_VERSION_1 = ",\n  ".join(f"`{k} = {format_value(v)}`" for k, v in VERSION_1_SETTINGS.items())
_INTRODUCTION = f"""\
<!-- Written by `make docs` from pmt/config. Edit the definitions there. -->
# Settings

A model is a preset or a TOML file. A file names its `base` and gives only what differs:

```toml
base = "CrP"

[star]
mass_msun = 1.6

[field]
b_dipole_gauss = 3e14
```

`pmt show CrP` prints every setting with its meaning, and `pmt run CrP --set star.mass_msun=1.6`
changes one for a single run. A `--set` value is TOML, and a bare word or path is a string.

- `base` is a preset or another file, which may have a base of its own. Without one, the defaults
  below apply.
- A path is relative to the file that gives it, or to the working directory after `--set`.
- Names and choices may be in any letter case. `1e2` serves as a whole number, and Fortran's
  `1.0D+14` and `.true.` are understood. A file may be UTF-8 or UTF-16, of up to
  {MAX_MODEL_BYTES // 2**20} MiB.
- `"none"` takes back an optional setting or table that a base has set.
- `format_version = {FORMAT_VERSION}` may stand beside `base`. A later version is refused.
- So that it repeats its run, a file with `format_version = 1` implies
  {_VERSION_1}.

## Presets

| name | model |
|---|---|"""


def manual() -> str:
    presets = (f"| `{name}` | {text} |" for name, text in describe_presets().items())
    return "\n".join([_INTRODUCTION, *presets, *_tables()]) + "\n"


def _tables() -> Iterator[str]:
    for key, field in definitions(Model):
        if section := subsection(field.annotation):
            optional = " Optional." if field.default is None else ""
            yield f"\n## [{key}]\n\n{summary_line(section)}{optional}\n"
            yield "| setting | default | allowed | meaning |\n|---|---|---|---|"
            continue
        value = field.get_default(call_default_factory=True)
        default = "not set" if value is None else f"`{format_value(value)}`"
        allowed = ", ".join(f"`{choice}`" for choice in allowed_values(field)) or bounds(field)
        meaning = (field.description or "").replace("|", "\\|")
        yield f"| `{key.rpartition('.')[2]}` | {default} | {allowed} | {meaning} |"


if __name__ == "__main__":
    print(manual(), end="")
