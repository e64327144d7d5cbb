"""Places for the buses of a grid that has no map."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from scuced.arrays import Floats, Ints

_LANDMARKS = 60
_MOST_REFINED = 600  # buses; refining takes their square in memory


def positions(buses: int, source: Ints, target: Ints) -> Floats:
    """Points whose distances follow the number of lines between the buses: bus × 2."""
    graph = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(buses, buses))
    landmarks = np.arange(buses)
    if buses > _MOST_REFINED:
        landmarks = np.linspace(0, buses - 1, _LANDMARKS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=landmarks).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # between islands

    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    points = np.random.RandomState(0).normal(0, 0.01, (buses, 2))  # parts buses that coincide
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    vectors = vectors[:, :2] * np.sqrt(sizes[:2] / 2)
    points[:, : vectors.shape[1]] += vectors * np.where((vectors**3).sum(axis=0) < 0, -1, 1)
    if 1 < buses <= _MOST_REFINED:
        points = _refined(points, hops)
    return points.round(4)  # the last digits differ between CPUs, and would show in a PDF


def _refined(points: Floats, hops: Floats) -> Floats:
    """Stress majorisation (Gansner, Koren and North 2004)."""
    weight = np.where(hops > 0, np.maximum(hops, 1) ** -2.0, 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
    for _ in range(200):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = weight * hops / np.maximum(apart, 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
