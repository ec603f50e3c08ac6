"""The diffusivity of the cells carried to the nodes and faces of the conservative scheme."""

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.hall_ohm import Resistance
from pmt.magnetic.stencil import Angular, node_spacing, on_cells, on_nodes, reciprocal
from pmt.parallel.lanes import aligned_zeros
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS


class Conductor:
    """Averages σ, not η, since it is the tangential electric field that is continuous."""

    def __init__(self, grid: Grid, slab: Slab, a: Angular, conducting_core: bool) -> None:
        self._slab, self._a = slab, a
        thickness = on_cells(slab, grid.dr)
        radial = reciprocal(grid.stretch_edge * node_spacing(grid, slab))
        if conducting_core:
            radial[slab.first] = 0
        self._profiles = (
            thickness[1:] * reciprocal(thickness[1:] + thickness[:-1]),
            on_nodes(slab, radial),
            on_cells(slab, grid.stretch * grid.dr / grid.r**2),
        )
        self._sigma, *eta = aligned_zeros(4, len(thickness), len(a.hall))
        self.last = Resistance(*eta)

    def resistance(self, diffusivity: Array) -> Resistance:
        """From η [cm²/s] in the owned cells. The next call overwrites it."""
        with_ghosts = self._slab.with_ghosts(diffusivity, GHOSTS)
        _average(self._a, *self._profiles, with_ghosts, self._sigma, self.last)
        return self.last


@stencil_kernel
def _average(
    a: Angular,
    outer_share: Array,
    radial: Array,
    polar: Array,
    diffusivity: Array,
    sigma: Array,
    eta: Resistance,
) -> None:
    distinct_arrays()
    rows, cells = diffusivity.shape
    for k in range(rows):
        for m in range(cells):
            sigma[k, m + 1] = 1 / (diffusivity[k, m] + 1e-200)  # η may be zero
        sigma[k, 0], sigma[k, cells + 1] = sigma[k, 1], sigma[k, cells]
        for j in range(cells + 1):
            eta.polar[k, j] = 2 * polar[k] * a.node_link[j] / (sigma[k, j] + sigma[k, j + 1])
    for k in range(rows - 1):
        across, above = sigma[k], sigma[k + 1]
        for j in range(cells + 2):
            across[j] += outer_share[k] * (above[j] - across[j])
        for j in range(cells + 1):
            eta.radial[k, j] = radial[k] * a.cell_width[j] / across[j]
            eta.node[k, j] = 2 / (across[j] + across[j + 1])
        eta.node[k, 0], eta.node[k, cells] = eta.node[k, 1], eta.node[k, cells - 1]
