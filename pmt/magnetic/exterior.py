"""The vacuum outside the star, as a quadratic form in the flux through the surface."""

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid


def relativistic_slope(degree: Array, compactness: float) -> Array:
    """f_l in dΦ_l/dr = -l f_l Φ_l/R, for a multipole in Schwarzschild vacuum.

    Φ_l ∝ r^-l ₂F₁(l, l+2; 2l+2; zR/r) (Rädler et al. 2001). The series is summed in logarithms,
    since its terms overflow at high degree.
    """
    if compactness == 0:
        return np.ones_like(degree)
    slopes = np.empty_like(degree)
    for index, l in enumerate(degree):
        n = np.arange(1.0, 200 + 2 * l)
        ratios = compactness * (l + n - 1) * (l + n + 1) / (n * (2 * l + n + 1))
        log_terms = np.append(0, np.cumsum(np.log(ratios)))
        terms = np.exp(log_terms - log_terms.max())
        slopes[index] = 1 + (n @ terms[1:]) / (l * terms.sum())
    return slopes


def exterior_form(grid: Grid, relativistic: bool) -> Array:
    """The symmetric, positive matrix X for which the energy outside is ¼ 𝒫·X·𝒫 [1/cm].

    Each eigenvector of the grid's own angular operator continues outward as the vacuum multipole
    with the same eigenvalue.
    """
    values, vectors = grid.angular_modes
    degree = np.sqrt(values + 0.25) - 0.5
    slope = degree * relativistic_slope(degree, grid.compactness if relativistic else 0.0)
    weighted = np.zeros_like(vectors)
    weighted[1:-1] = vectors[1:-1] * (grid.node_angle[1:-1] / grid.sin_edge[1:-1])[:, None]
    form = (weighted * slope) @ weighted.T
    # The mirror symmetry is made exact, so that round-off in the eigenvectors cannot break it.
    form = form + form[::-1, ::-1]
    return (form + form.T) * (grid.lapse_edge[-1] / grid.stretch_edge[-1] / (4 * grid.r_outer))
