"""The choice of a run's parts: pmt's own methods, or those of Viganò et al. 2021."""

from pmt.config import Model
from pmt.errors import InputError
from pmt.magnetic.core.centre import core_slab
from pmt.magnetic.core.coupling import ThreadingField
from pmt.magnetic.core.field import CoreField
from pmt.magnetic.crust import CrustField
from pmt.magnetic.field import FieldFunctions
from pmt.magnetic.initial import Loadable, load_initial_field
from pmt.magnetic.potentials import check_confined
from pmt.magnetic.vigano21.field import DoubledField
from pmt.parallel.slab import Slab
from pmt.simulation.audit import Audit, LossyAudit
from pmt.simulation.cooling import Cooling
from pmt.simulation.linearised import LinearisedCooling
from pmt.simulation.magnetism import Magnetism, ThreadingMagnetism, Unmagnetised
from pmt.simulation.schedule import AdaptiveSchedule, FixedSchedule
from pmt.simulation.setting import Setting
from pmt.simulation.stresses import Stresses
from pmt.simulation.vigano21 import DriftingMagnetism


def build_schedule(model: Model) -> AdaptiveSchedule:
    return (FixedSchedule if _is_linearised(model) else AdaptiveSchedule)(model.thermal)


def build_magnetism(setting: Setting, initial_field: FieldFunctions | None) -> Unmagnetised:
    """The field that the model asks for, at birth."""
    model = setting.model
    if not setting.has_field:
        if initial_field:
            raise InputError('an initial field was given, but field.geometry is "none"')
        magnetism = Unmagnetised(setting)
    elif model.field.geometry == "core" and model.induction.core_boundary != "conductor":
        raise InputError("induction.core_boundary applies only to a field confined to the crust")
    else:
        build = _on_doubled_grid if _is_doubled(model) else _conservative
        magnetism = build(setting, initial_field)
    setting.stopwatch.watch("field", magnetism, "advance", "in_cells", "on_surface")
    return magnetism


def build_cooling(setting: Setting, magnetism: Unmagnetised) -> Cooling | None:
    """The temperature at birth. The idealized shell has none."""
    if not setting.star:
        return None
    kind = LinearisedCooling if _is_linearised(setting.model) else Cooling
    cooling = kind(setting, magnetism.in_cells(), magnetism.on_surface())
    setting.stopwatch.watch("heat", cooling, "advance", "feel", "forecast")
    return cooling


def build_stresses(
    setting: Setting, magnetism: Unmagnetised, cooling: Cooling | None
) -> Stresses | None:
    if not (setting.model.output.crust_failures and cooling and setting.has_field):
        return None
    return Stresses(setting, magnetism.in_cells(), cooling.thermometer(0.0))


def build_audit(model: Model, magnetism: Unmagnetised, cooling: Cooling | None) -> Audit:
    doubled, linearised = _is_doubled(model), _is_linearised(model)
    energy, thermal = magnetism.energies().magnetic, bool(cooling and cooling.evolves)
    if doubled or linearised:
        return LossyAudit(doubled, linearised, energy, thermal)
    return Audit(energy, thermal)


def _is_doubled(model: Model) -> bool:
    return model.induction.scheme == "vigano21"


def _is_linearised(model: Model) -> bool:
    return model.thermal.stepper_with(model.induction.scheme) == "linearised"


def _conservative(setting: Setting, initial_field: FieldFunctions | None) -> Magnetism:
    model, grid, induction = setting.model, setting.grid, setting.model.induction
    threads_core = model.field.geometry == "core"
    if threads_core and model.ambipolar.cubic_matching:
        raise InputError('ambipolar.cubic_matching needs induction.scheme = "vigano21"')
    crust = CrustField(grid, setting.crust, setting.hall_coefficient(), induction, setting.exits)
    if not threads_core:
        _give_birth(setting, crust, initial_field)
        return Magnetism(setting, crust)
    slab, factor = core_slab(setting.team, grid), induction.step_factor
    core = CoreField(grid, slab, setting.electron_density(), factor, setting.exits)
    whole = ThreadingField(crust, core, factor)
    _give_birth(setting, whole, initial_field)
    return ThreadingMagnetism(setting, whole)


def _on_doubled_grid(setting: Setting, initial_field: FieldFunctions | None) -> Magnetism:
    model, grid = setting.model, setting.grid
    threads_core = model.field.geometry == "core"
    slab = Slab(setting.team, 0, grid.n_r) if threads_core else setting.crust
    hall, matched = setting.hall_coefficient(), threads_core and model.ambipolar.cubic_matching
    field = DoubledField(grid, slab, hall, model.induction, setting.exits, matched)
    _give_birth(setting, field, initial_field)
    return (DriftingMagnetism if threads_core else Magnetism)(setting, field)


def _give_birth(setting: Setting, field: Loadable, initial_field: FieldFunctions | None) -> None:
    if initial_field:
        if setting.model.field.geometry == "crust":
            check_confined(initial_field, setting.grid)
        field.load(initial_field)
    else:
        setting.notices += load_initial_field(field, setting.model.field, setting.grid)
