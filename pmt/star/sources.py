"""Finding the equation of state that the settings name, and keeping a copy of it."""

import os
import shutil
from pathlib import Path

from pmt.config.star import BUILT_IN_EOS, StarSettings
from pmt.errors import InputError, PmtError
from pmt.star.built_in import built_in
from pmt.star.compose import FILE_NAMES, find_files, read_compose
from pmt.star.eos import RHO_OUTER, EquationOfState
from pmt.star.joining import has_crust, with_joined_crust, with_own_crust
from pmt.star.nscool import read_nscool
from pmt.star.table import Table

_DEFAULT_CRUST = "SLy4"


def load_eos(settings: StarSettings) -> EquationOfState:
    """The equation of state of these settings, with a crust."""
    if settings.eos in BUILT_IN_EOS:
        if settings.crust not in (None, settings.eos):
            raise InputError(
                f"star.crust = {settings.crust!r} needs a table as star.eos; "
                f"the built-in {settings.eos} has its own crust"
            )
        return built_in(settings.eos)
    table = _read_table("eos", settings.eos)
    if table.core is None and table.crust is not None:
        raise InputError(
            f"{table.name} describes only a crust: give it as star.crust, with a core as star.eos"
        )
    if settings.crust is None and has_crust(table):
        return with_own_crust(table)
    name = settings.crust or _DEFAULT_CRUST
    if name in BUILT_IN_EOS:
        return with_joined_crust(table, built_in(name))
    donor = _read_table("crust", name)
    if donor.crust is None or not has_crust(donor):
        raise InputError(
            f"{donor.name} cannot be star.crust: it does not give nuclei down to "
            f"{RHO_OUTER:g} g/cm³"
        )
    return with_joined_crust(table, donor)


def keep_tables(settings: StarSettings, folder: Path) -> StarSettings:
    """Copy users' tables into `folder`, and return settings that name the copies.

    They go to kept-eos/ and kept-crust/, since a run may share its folder with a user's own eos/.
    """
    copies = {}
    for key, value in (("eos", settings.eos), ("crust", settings.crust)):
        if value is not None and value not in BUILT_IN_EOS:
            source = _locate(key, value)
            try:
                copies[key] = str(_copy_table(source, folder / f"kept-{key}"))
            except OSError as error:
                raise PmtError(f"cannot copy {source} into {folder}: {error.strerror}") from None
    return settings.model_copy(update=copies)


def _copy_table(source: Path, folder: Path) -> Path:
    is_compose = source.is_dir()
    target = folder if is_compose else folder / source.name
    if target.exists() and target.samefile(source):
        return target
    folder.mkdir(parents=True, exist_ok=True)
    if not is_compose:
        return shutil.copyfile(source, target)
    files = find_files(source)
    for name in FILE_NAMES:
        (folder / name).unlink(missing_ok=True)  # a file of an earlier table would be read too
        if name in files:
            shutil.copyfile(files[name], folder / name)
    return target


def _locate(key: str, value: str) -> Path:
    """A CompOSE folder, which may be named by one of its files, or an NSCool file."""
    path = Path(os.path.expanduser(value))
    if not os.path.exists(path):
        raise InputError(
            f"star.{key} = {value!r} is neither built in ({', '.join(BUILT_IN_EOS)}) "
            "nor an existing file or folder"
        )
    return path.parent if path.is_file() and path.name.lower() in FILE_NAMES else path


def _read_table(key: str, value: str) -> Table:
    path = _locate(key, value)
    return read_compose(path) if path.is_dir() else read_nscool(path)
