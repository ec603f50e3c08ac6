"""The heat of `hall_ohm` on nodes and faces: its booking, its total, and each cell's share."""

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.magnetic.hall_ohm import Heat, Resistance, Work
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.lanes import lanes, spread, total
from pmt.parallel.wire import GHOSTS


@stencil_part
def book_faces(
    r: Radial,
    eta: Resistance,
    old: Array,
    change: Array,
    work: Work,
    tau: float,
    lag: float,
    heat: Heat,
    k: int,
) -> None:
    """Each face's dissipative flux, as applied, times the jump of I in the middle of the step."""
    distinct_arrays()
    owned = 1.0 if k >= GHOSTS or r.mass[k] == 0 else 0.0  # the base has no other owner
    for j in lanes(old.shape[1]):
        here, gain = old[k, j], change[k, j]
        jump, growth = here - old[k + 1, j], gain - change[k + 1, j]
        centred = jump + 0.5 * growth
        shock = tau * work.shock_r[k, j] * centred
        heat.radial[k, j] += eta.radial[k, j] * (tau * jump + lag * growth) * centred + shock
        jump = here - old[k, j + 1]
        centred = tau * (jump + 0.5 * (gain - change[k, j + 1]))
        polar_shock = work.shock_theta[k, j] * centred
        heat.polar[k, j] += eta.polar[k, j] * jump * centred + polar_shock
        heat.shock[j] += shock * owned + polar_shock * (1.0 if k >= GHOSTS else 0.0)


@stencil_kernel
def dissipated(r: Radial, a: Angular, heat: Heat, cells: Array) -> float:
    """By the owned rows, with what is in the `cells` already [erg]."""
    amount = spread(0.0)
    for k in range(GHOSTS - 1 if r.mass[GHOSTS - 1] == 0 else GHOSTS, len(cells) - GHOSTS):
        polar, weight = 0.5 if k >= GHOSTS else 0.0, 0.5 * r.node_weight[k]
        for j in lanes(cells.shape[1]):
            node = weight * a.node_width[j] * heat.node[k, j]
            amount += node + 0.5 * heat.radial[k, j] + polar * heat.polar[k, j] + cells[k, j]
    return total(amount)


@stencil_kernel
def add_to_cells(r: Radial, a: Angular, heat: Heat, n_theta: int, cells: Array) -> None:
    """Share each node's and face's heat among the cells that touch it [erg]."""
    distinct_arrays()
    rows, columns = cells.shape
    for k in range(GHOSTS, rows - GHOSTS):
        for edge, beyond in ((k - 1, k - 1), (k, k + 1)):
            share, weight = 0.25 if r.mass[beyond] > 0 else 0.5, 0.5 * r.node_weight[edge]
            nodes, faces = heat.node[edge], heat.radial[edge]
            for j in lanes(columns):
                corners = a.node_width[j - 1] * nodes[j - 1] + a.node_width[j] * nodes[j]
                cells[k, j] += share * (faces[j] + weight * corners)
        for j in lanes(columns):
            cells[k, j] += 0.25 * (heat.polar[k, j - 1] + heat.polar[k, j])
        cells[k, 1] += 0.25 * heat.polar[k, 0]  # the faces on the axis have one cell each
        cells[k, n_theta] += 0.25 * heat.polar[k, n_theta]
