"""A model: every setting of one run."""

from typing import Any

from pydantic import ValidationError

from pmt.config.ambipolar import AmbipolarSettings
from pmt.config.field import FieldSettings
from pmt.config.grid import GridSettings, IdealizedSettings
from pmt.config.induction import InductionSettings
from pmt.config.messages import explain
from pmt.config.microphysics import MicrophysicsSettings
from pmt.config.run import OutputSettings, RunSettings
from pmt.config.section import Section
from pmt.config.star import StarSettings
from pmt.config.thermal import ThermalSettings

FORMAT_VERSION = 2
# What pmt did before these settings existed. A file of version 1 means them, so it repeats its run.
VERSION_1_SETTINGS = {
    "grid.crust_spacing": "vigano21",
    "grid.equator_focus": 1.0,
    "microphysics.neutron_conduction": "free-space",
}


class Model(Section):
    """Every setting of one run, as immutable sections named like the tables of a model file.

    `Model(star={"mass_msun": 1.6})` starts from the defaults, `load_model` from a preset or file.
    """

    star: StarSettings = StarSettings()
    grid: GridSettings = GridSettings()
    field: FieldSettings = FieldSettings()
    induction: InductionSettings = InductionSettings()
    ambipolar: AmbipolarSettings = AmbipolarSettings()
    thermal: ThermalSettings = ThermalSettings()
    microphysics: MicrophysicsSettings = MicrophysicsSettings()
    run: RunSettings = RunSettings()
    output: OutputSettings = OutputSettings()
    idealized: IdealizedSettings | None = None

    def __init__(self, **sections: Any) -> None:
        try:
            super().__init__(**sections)
        except ValidationError as error:
            raise explain(error, Model) from None
