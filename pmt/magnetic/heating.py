"""The heat that `hall_ohm` books on nodes and faces: its total, and each cell's share."""

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.hall_ohm import Heat
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.wire import GHOSTS


@stencil_kernel
def total(r: Radial, a: Angular, heat: Heat) -> float:
    """What the owned rows have dissipated [erg]."""
    amount = 0.0
    for k in range(GHOSTS - 1 if r.mass[GHOSTS - 1] == 0 else GHOSTS, heat.node.shape[0] - GHOSTS):
        polar = 1.0 if k >= GHOSTS else 0.0
        for j in range(heat.node.shape[1]):
            node = r.node_weight[k] * a.node_width[j] * heat.node[k, j]
            amount += node + heat.radial[k, j] + polar * heat.polar[k, j]
    return 0.5 * amount


@stencil_kernel
def add_to_cells(r: Radial, a: Angular, heat: Heat, cells: Array) -> None:
    """Share each node's and face's heat among the cells that touch it [erg]."""
    distinct_arrays()
    rows, columns = cells.shape
    for k in range(GHOSTS, rows - GHOSTS):
        for edge, beyond in ((k - 1, k - 1), (k, k + 1)):
            share, weight = 0.25 if r.mass[beyond] > 0 else 0.5, 0.5 * r.node_weight[edge]
            nodes, faces = heat.node[edge], heat.radial[edge]
            for m in range(columns - 2):
                j = m + 1
                corners = a.node_width[m] * nodes[m] + a.node_width[j] * nodes[j]
                cells[k, j] += share * (faces[j] + weight * corners)
        for m in range(columns - 2):
            cells[k, m + 1] += 0.25 * (heat.polar[k, m] + heat.polar[k, m + 1])
        cells[k, 1] += 0.25 * heat.polar[k, 0]  # the faces on the axis have one cell each
        cells[k, -2] += 0.25 * heat.polar[k, -2]
