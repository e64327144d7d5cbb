"""Where each bus is drawn: at its coordinates, or at a point that is computed from the lines."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian, minimum_spanning_tree, shortest_path
from scipy.sparse.linalg import splu

from scuced.instance import Instance
from scuced.numerics.arrays import Floats, Ints, Mask

_LANDMARKS = 60
_MOST_REFINED = 600  # buses; refining takes their square in memory
_MOST_LINES = 1.7  # for each bus; more can no longer be drawn apart
_STRONGEST_LINES = 1.2  # for each bus, in the backbone of a denser grid


def geographic_layout(instance: Instance) -> Floats | None:
    """Bus × 2, at one scale to the east and the north. A bus with no coordinates lies amid its
    neighbours. None unless at least half of the buses have them, at more than one place."""
    points = np.array([(bus.longitude, bus.latitude) for bus in instance.buses], dtype=float)
    is_known = np.isfinite(points).all(axis=1)
    if is_known.mean() < 0.5 or not np.ptp(points[is_known], axis=0).any():
        return None
    points -= (points[is_known][0, 0], 0)
    points[:, 0] = (points[:, 0] + 180) % 360 - 180  # a grid may cross the 180th meridian
    points[:, 0] *= np.cos(np.radians(points[is_known, 1].mean()))
    points -= points[is_known].mean(axis=0)
    if not is_known.all():
        ends = [instance.bus_numbers(instance.lines_and_dc_lines, e) for e in ("source", "target")]
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(points),) * 2)
        springs = sparse.csr_array(laplacian(graph + graph.T))[~is_known]
        # A weak pull to the centre places an island that has no coordinates at all.
        free = springs[:, ~is_known] + 1e-6 * sparse.eye_array(springs.shape[0])
        points[~is_known] = splu(free.tocsc()).solve(-springs[:, is_known] @ points[is_known])
    return points


def computed_layout(instance: Instance, with_dc_lines: bool = False) -> tuple[Floats, Mask]:
    """Bus × 2, and the lines that shape it."""
    lines = instance.lines_and_dc_lines if with_dc_lines else instance.lines
    source, target = (instance.bus_numbers(lines, end) for end in ("source", "target"))
    strength = np.abs([getattr(line, "susceptance", np.inf) for line in lines])
    is_main = _backbone(len(instance.buses), source, target, strength)
    return _positions(len(instance.buses), source[is_main], target[is_main]), is_main


def _backbone(buses: int, source: Ints, target: Ints, strength: Floats) -> Mask:
    """The lines that should shape the picture: all, unless the grid is dense, as a reduced one is
    with its many weak equivalents. Then the strongest, and those that hold it together."""
    if len(source) <= _MOST_LINES * buses:
        return np.ones(len(source), dtype=bool)
    strongest_first = np.argsort(-strength, kind="stable")
    pairs = np.sort([source, target], axis=0)[:, strongest_first]
    pairs, rank = np.unique(pairs, axis=1, return_index=True)
    tree = minimum_spanning_tree(sparse.csr_array((rank + 1.0, tuple(pairs)), (buses, buses)))
    chosen = np.zeros(len(source), dtype=bool)
    chosen[strongest_first[: int(_STRONGEST_LINES * buses)]] = True
    chosen[strongest_first[tree.data.astype(int) - 1]] = True
    return chosen


def _positions(buses: int, source: Ints, target: Ints) -> Floats:
    """Points whose distances follow the number of lines between the buses: bus × 2."""
    graph = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(buses, buses))
    landmarks = np.arange(buses)
    if buses > _MOST_REFINED:
        landmarks = np.linspace(0, buses - 1, _LANDMARKS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=landmarks).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # between islands

    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    points = np.random.RandomState(0).normal(0, 0.01, (buses, 2))  # separates equal points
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
