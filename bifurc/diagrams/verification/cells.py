"""The regions of two parameters: the cells into which the curves cut the plane, with attractors.

The plane is a grid of pixels. Curves that bound a stable solution are drawn into it as walls, and
each connected set of the other pixels is a cell. Slices, each a checked diagram in one parameter,
say what attracts along them. A cell takes the attractors of the slices that cross it. Where these
disagree, a border runs through the cell that no curve follows, such as the onset of chaos, and it
is interpolated between them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bifurc.diagrams.branch_set import TracedBranch
from bifurc.diagrams.one_parameter import spans_decades
from bifurc.diagrams.verification.intervals import in_order
from bifurc.numerics.ode.field import Array, Integers
from bifurc.results.regions import ABOVE_THE_LIMIT, Outline, Region, RegionAttractor

PIXELS = 400  # along each side
_PARTS_OF_A_STEP = 4  # into which a curve's steps are cut, along their cubics
_SMALLEST_CELL = 1e-3  # of the plane: a smaller one that no slice crosses joins its neighbours
_SMALLEST_PATCH = 12  # pixels
_STRAY = 2  # pixels of a slice beside a wall may lie on its wrong side
_STRAIGHT = 0.75  # pixels by which an outline may cut a corner
_LONGEST_EDGE = 10  # pixels, along a logarithmic axis
_UNCROSSED = (RegionAttractor(attractor="unresolved", reason="No slice of the plane crosses it."),)

Attractors = tuple[RegionAttractor, ...]


class Cells:
    """The cells of a rectangle. Arrays are indexed by the pixel along the first parameter first."""

    def __init__(self, ranges: list[tuple[float, float]], curves: list[TracedBranch]) -> None:
        from scipy import ndimage

        self._ranges = ranges
        walls = np.zeros((PIXELS, PIXELS), bool)
        for start, end in (pair for curve in curves for pair in self._bounding_segments(curve)):
            line = np.linspace(start, end, int(2 * np.abs(end - start).max()) + 2)
            walls[tuple(np.clip(line.astype(int), 0, PIXELS - 1).T)] = True
        self._cells: Integers = ndimage.label(~walls)[0]
        self._seen = np.full((PIXELS, PIXELS), -1)
        self._in_window = np.zeros((PIXELS, PIXELS), bool)  # where a long period was seen
        self._kinds: list[Attractors] = []

    def _pixel(self, axis: int, values: Array | float) -> Array:
        low, high = self._ranges[axis]
        if spans_decades(low, high):
            return PIXELS * np.log(np.maximum(np.divide(values, low), 1e-300)) / np.log(high / low)
        return PIXELS * np.subtract(values, low) / (high - low)

    def _value(self, axis: int, pixels: Array | float) -> Array:
        (low, high), shares = self._ranges[axis], np.clip(np.divide(pixels, PIXELS), 0, 1)
        values = (
            low * (high / low) ** shares
            if spans_decades(low, high)
            else low + (high - low) * shares
        )
        return np.clip(values, low, high)

    def _bounding_segments(self, curve: TracedBranch) -> Iterator[tuple[Array, Array]]:
        """Short straight pieces, in pixels, of the parts of a curve that are otherwise stable."""
        samples, places = curve.samples(), np.linspace(0, 1, _PARTS_OF_A_STEP + 1)
        steps = {
            frozenset((step.start.u[-2:].tobytes(), step.end.u[-2:].tobytes())): step
            for path in curve.paths
            for step in path.intervals
        }
        lines = []
        for pair in pairwise(samples):
            ends = [sample.solution.parameters for sample in pair]
            step = steps.get(frozenset(end.tobytes() for end in ends))
            if not (pair[0].unstable and pair[1].unstable):
                lines.append([step.interpolate(s)[-2:] for s in places] if step else ends)
        for sample, ending in zip((samples[0], samples[-1]), curve.endings(), strict=True):
            lines += [] if sample.unstable else [[sample.solution.parameters, ending.parameters]]
        for line in map(np.array, lines):
            yield from pairwise(np.column_stack([self._pixel(i, line[:, i]) for i in (0, 1)]))

    def enter(self, varied: int, value: float, regions: tuple[Region, ...]) -> None:
        """Take note of the regions along the slice on which the other parameter has this value."""
        across = int(np.clip(self._pixel(1 - varied, value), 0, PIXELS - 1))
        line, in_window = (
            grid[:, across] if varied == 0 else grid[across]
            for grid in (self._seen, self._in_window)
        )
        for region in regions:
            if (kind := self._simplified(region.attractors)) not in self._kinds:
                self._kinds.append(kind)
            first, last = np.round(self._pixel(varied, np.array([region.from_, region.to]))).astype(
                int
            )
            line[first:last] = self._kinds.index(kind)
            in_window[first:last] = any(
                found.reason == ABOVE_THE_LIMIT for found in region.attractors
            )

    def _simplified(self, attractors: Attractors) -> Attractors:
        """Without what differs from slice to slice. All long periods count as one attractor."""
        short = [
            replace(found, branch=None, reason="")
            for found in attractors
            if found.reason != ABOVE_THE_LIMIT
        ]
        # Beside other attractors, a long period is a sliver that a plane cannot show.
        return in_order(short) or (replace(attractors[0], period_multiple=None),)

    def next_slice(self) -> tuple[int, float] | None:
        """The varied index and the other parameter's value for the slice that would tell most.

        That is the one through the most cells that none crosses yet, or else the one farthest from
        all others along a border that no curve follows.
        """
        from scipy import ndimage

        cells, sizes = self._cells, np.bincount(self._cells.ravel())
        wanted = sizes > _SMALLEST_CELL * cells.size
        wanted[0] = wanted[cells[self._trusted() >= 0]] = False
        if wanted.any():
            scores = np.zeros((2, PIXELS))
            for cell in np.flatnonzero(wanted):
                depth = ndimage.distance_transform_edt(np.pad(cells == cell, 1))[1:-1, 1:-1]
                scores += (
                    np.array([(depth / depth.max()).max(axis=axis) for axis in (0, 1)])
                    * sizes[cell] ** 0.5
                )
        else:
            doubt = self.open_borders() * ndimage.distance_transform_edt(self._seen < 0) ** 2
            if doubt.max() < (PIXELS / 40) ** 2:
                return None
            scores = np.array(
                [doubt.max(axis=axis) * (doubt > 0).sum(axis=axis) ** -0.5 for axis in (0, 1)]
            )
            scores = np.nan_to_num(scores)
        varied, across = map(int, np.unravel_index(scores.argmax(), scores.shape))
        return varied, float(self._value(1 - varied, across + 0.5))

    def open_borders(self) -> NDArray[np.bool_]:
        """The pixels at which the attractors change although no curve is near."""
        from scipy import ndimage

        clear = ndimage.binary_erosion(self._cells > 0, iterations=_STRAY + 1)
        return (ndimage.morphological_gradient(self._painted(), 3) > 0) & clear

    def _trusted(self) -> Integers:
        """What was seen, away from the walls, unless the cell is too thin for that."""
        from scipy import ndimage

        inner = ndimage.binary_erosion(self._cells > 0, iterations=_STRAY, border_value=1)
        has_inner = np.isin(self._cells, self._cells[inner & (self._seen >= 0)])
        return np.where((self._cells > 0) & (inner | ~has_inner), self._seen, -1)

    def _painted(self) -> Integers:
        """The index among `_kinds` of the attractors at each pixel."""
        from scipy import ndimage

        if _UNCROSSED not in self._kinds:
            self._kinds.append(_UNCROSSED)
        painted, trusted = np.full((PIXELS, PIXELS), -1), self._trusted()
        for cell, box in enumerate(ndimage.find_objects(self._cells), 1):
            inside = self._cells[box] == cell
            seen = np.where(inside, trusted[box], -1)
            # A window of long period is too thin to be extended between slices.
            lasting = np.where(self._in_window[box], -1, seen)
            seen = lasting if lasting.max() >= 0 else seen
            if seen.max() >= 0:
                painted[box][inside] = _interpolated(seen)[inside]
            elif inside.sum() > _SMALLEST_CELL * painted.size:
                painted[box][inside] = self._kinds.index(_UNCROSSED)
        for kind in np.unique(painted[painted >= 0]):
            patches = ndimage.label(painted == kind)[0]
            painted[(np.bincount(patches.ravel()) < _SMALLEST_PATCH)[patches] & (patches > 0)] = -1
        nearest = ndimage.distance_transform_edt(
            painted < 0, return_distances=False, return_indices=True
        )
        return painted[tuple(nearest)]

    def regions(self) -> tuple[Region, ...]:
        """One for each connected set of pixels with the same attractors."""
        from contourpy import contour_generator

        painted, centres, regions = self._painted(), np.arange(-0.5, PIXELS + 1), []
        for kind in np.unique(painted):
            mask = np.pad(painted == kind, 1).T.astype(float)
            contours = contour_generator(centres, centres, mask, fill_type="OuterOffset")
            for points, offsets in zip(*contours.filled(0.5, 2.0), strict=True):
                outline, *holes = (self._outline(points[a:b]) for a, b in pairwise(offsets))
                regions.append(
                    Region(outline=outline, holes=tuple(holes), attractors=self._kinds[kind])
                )
        return tuple(regions)

    def _outline(self, ring: Array) -> Outline:
        half = len(ring) // 2
        kept = np.vstack([_straightened(ring[: half + 1])[:-1], _straightened(ring[half:])])
        kept = kept if len(kept) > 3 else ring
        if any(spans_decades(*ends) for ends in self._ranges):  # an edge is straight only in pixels
            edges = (
                np.linspace(a, b, 1 + int(np.abs(b - a).max() / _LONGEST_EDGE), endpoint=False)
                for a, b in pairwise(kept)
            )
            kept = np.vstack([*edges, kept[-1]])
        return tuple(zip(*(self._value(i, kept[:, i]).tolist() for i in (0, 1)), strict=True))


def _interpolated(seen: Integers) -> NDArray[np.int64]:
    """At each pixel the kind whose sightings weigh most, by Shepard's inverse distances."""
    from scipy import fft

    kinds = np.unique(seen[seen >= 0])
    if len(kinds) == 1:
        return np.full(seen.shape, kinds[0])
    shape = [fft.next_fast_len(2 * size) for size in seen.shape]
    x, y = (fft.fftfreq(size, 1 / size) for size in shape)
    kernel = fft.rfft2((4 + x[:, None] ** 2 + y**2) ** -2.0)
    weights = [fft.irfft2(fft.rfft2(seen == kind, shape) * kernel, shape) for kind in kinds]
    return kinds[np.argmax(weights, axis=0)[: seen.shape[0], : seen.shape[1]]]


def _straightened(line: Array) -> Array:
    """A polyline without the corners that are only steps between pixels (Douglas and Peucker)."""
    kept, pending = {0, len(line) - 1}, [(0, len(line) - 1)]
    while pending:
        first, last = pending.pop()
        (dx, dy), offsets = line[last] - line[first], line[first:last] - line[first]
        distances = np.abs(offsets @ [dy, -dx]) / max(np.hypot(dx, dy), 1e-9)
        if distances.max(initial=0.0) > _STRAIGHT:
            kept.add(corner := first + int(distances.argmax()))
            pending += [(first, corner), (corner, last)]
    return line[sorted(kept)]
