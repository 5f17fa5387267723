"""Follow rays through the space that a station has seen to be empty, up to the surface there.

A ray that goes behind something is left where it is, for another station to go on with. So it
cannot pass through a wall. M. McGuire et al., "Real-Time Global Illumination using Precomputed
Light Field Probes", 2017; our cells are planes of many sizes, and bound their nodes.
"""

import math

from raytracer.compiled import inline, kernel, subroutine
from raytracer.transport import sights
from raytracer.vectors import (
    Vector,
    add_scaled,
    dot,
    largest,
    row,
    scale,
    squared_distance,
    subtract,
    unit,
)
from tapestry.geometry.arrays import Floats, Floats32, Ints
from tapestry.loop.samples.shorts import Words
from tapestry.loop.stations.station import ALBEDO, DEPTH, EMISSION, LAYER_WORDS, NOTHING, SKY
from tapestry.loop.stations.tree import (
    SIDE,
    Tree,
    cell_along,
    child_at,
    depth_at,
    face_of,
    grid_line,
    normal_at,
    on_face,
    place_in,
    three_at,
    width_of,
    within,
)

LOST = -1
_MOST_STEPS = 3000
_NUDGE = 1e-7  # of the distances involved, to be surely in the next cell
_SKIN, _THICKEST_SKIN = 2e-3, 0.02  # of the depth: so far behind a cell's plane is still on it


@kernel
def march(
    tree: Tree,
    words: Words,
    origins: Floats,
    directions: Floats,
    rays: Ints,
    reached: Floats,
    blind_angle: float,
    layers: Floats32,
) -> int:
    """Go on with some rays from where they have `reached`, and fill in the `layers` that they meet.

    Leave the others at the start of `rays`, and count them. One origin may stand for all. Over
    `blind_angle` radians, what the station could not see is guessed.
    """
    lost = 0
    for ray in rays:
        origin = subtract(row(origins, min(ray, len(origins) - 1)), row(tree.eye, 0))
        direction = row(directions, ray)
        cell, length = _follow(tree, words, origin, direction, reached[ray], blind_angle)
        reached[ray] = length
        if cell == LOST:
            rays[lost], lost = ray, lost + 1
            continue
        _describe(tree, words, cell, 0, add_scaled(origin, direction, length), layers[0, ray])
        layers[0, ray, sights.DISTANCE] = _told(words, cell, 0, length)
        if words.shape[1] > LAYER_WORDS and words[cell, LAYER_WORDS + DEPTH] != NOTHING:
            cell, length = _reflection(tree, words, cell, origin, direction, length)
            point = add_scaled(origin, direction, length)
            _describe(tree, words, cell, LAYER_WORDS, point, layers[1, ray])
            layers[1, ray, sights.DISTANCE] = _told(words, cell, LAYER_WORDS, length)
    return lost


@subroutine
def _follow(
    tree: Tree, words: Words, origin: Vector, direction: Vector, start: float, blind_angle: float
) -> tuple[int, float]:
    """Return the cell that a ray meets, or LOST, and the length up to which it is clear."""
    aside = math.sqrt(dot(origin, origin))
    length = max(start, _NUDGE * aside, 1e-30)
    if blind_angle and not (start > 0 and dot(origin, direction) + length > 0):
        return (
            LOST,
            start,
        )  # begun unseen, or coming towards the station, it would come through a wall
    hidden_at, hidden_along = -1.0, direction
    for _ in range(_MOST_STEPS):
        point = add_scaled(origin, direction, length)
        cell, length, leaves_at = _enter(tree, face_of(point), origin, direction, length)
        if cell != LOST:
            if words[cell, DEPTH] == NOTHING:
                break
            point = add_scaled(origin, direction, length)
            height, slope = _above(tree, cell, point, direction)
            skin = min(_SKIN + width_of(tree, cell), _THICKEST_SKIN) ** 2 * dot(point, point)
            if height >= 0 or (slope < 0 and height * height < skin):
                if slope < 0 and length - height / slope <= leaves_at:
                    return cell, length - max(height, 0.0) / slope
                hidden_at = -1.0
            else:
                if hidden_at < 0:
                    hidden_at, hidden_along = length, unit(point)
                if squared_distance(unit(point), hidden_along) >= blind_angle**2:
                    break
        else:
            hidden_at = -1.0
        if leaves_at == math.inf:
            length = leaves_at
            break
        length = leaves_at + _NUDGE * (leaves_at + aside)
    if blind_angle and hidden_at > 0:
        return _background(tree, words, origin, direction, hidden_at, length)
    return LOST, length if not blind_angle and _NUDGE * aside < length < math.inf else start


@inline
def _enter(
    tree: Tree, face: int, origin: Vector, direction: Vector, length: float
) -> tuple[int, float, float]:
    """Go down the tree, and on through what is empty. Return the cell that is come to, or LOST,
    and the lengths at which the ray is there and leaves it."""
    ox, oy, oz = on_face(face, origin)
    dx, dy, dz = on_face(face, direction)
    node, level, is_placed = face, 0, False
    column = line = 0
    while True:
        depth = oz + dz * length
        if not is_placed:
            column, line = (
                grid_line((ox + dx * length) / depth),
                grid_line((oy + dy * length) / depth),
            )
            is_placed = True
        is_cell = tree.below[node] < 0
        if is_cell or depth < tree.least[node]:
            size = SIDE >> level
            leaves_at = min(
                _leaving(ox, oz, dx, dz, column & -size, size, length),
                _leaving(oy, oz, dy, dz, line & -size, size, length),
            )
            if is_cell:
                return ~tree.below[node], length, leaves_at
            arrives_at = (tree.least[node] - oz) / dz if dz > 0 else math.inf
            if not arrives_at < leaves_at:
                return LOST, length, leaves_at
            length = arrives_at
            depth = oz + dz * length
            # Rounding must not take it out of this node.
            column = column & -size | grid_line((ox + dx * length) / depth) & size - 1
            line = line & -size | grid_line((oy + dy * length) / depth) & size - 1
        node, level = child_at(tree, node, level, column, line), level + 1


@inline
def _leaving(
    across: float, depth: float, drift: float, descent: float, first: int, size: int, length: float
) -> float:
    """The length at which a ray leaves a strip of a face, through a plane that holds the eye."""
    sideways = drift * depth - across * descent  # the sign of its motion over the face
    edge = (first + (size if sideways > 0 else 0)) * (2 / SIDE) - 1
    crosses_at = (edge * depth - across) / (drift - edge * descent)
    return crosses_at if sideways != 0 and crosses_at >= length else math.inf


@inline
def _above(tree: Tree, cell: int, point: Vector, direction: Vector) -> tuple[float, float]:
    """How far a point is in front of a cell's plane, and how fast that changes along a ray."""
    plane = tree.planes[cell]
    normal = plane[0] * 1.0, plane[1] * 1.0, plane[2] * 1.0
    return dot(normal, point) - plane[3], dot(normal, direction)


@inline
def _background(
    tree: Tree, words: Words, origin: Vector, direction: Vector, hidden_at: float, until: float
) -> tuple[int, float]:
    """Take what was behind a ray before it was hidden to go on behind what hides it."""
    before = hidden_at - 4 * _NUDGE * (hidden_at + math.sqrt(dot(origin, origin)))
    point = add_scaled(origin, direction, before)
    cell = cell_along(tree, point)
    if words[cell, DEPTH] != NOTHING:
        height, slope = _above(tree, cell, point, direction)
        if height >= 0 and slope < 0 and before - height / slope <= until:
            return cell, before - height / slope
    return LOST, hidden_at


@inline
def _reflection(
    tree: Tree, words: Words, cell: int, origin: Vector, direction: Vector, length: float
) -> tuple[int, float]:
    """An image has its own parallax, so look again where the station saw that depth."""
    beyond = depth_at(words, cell, LAYER_WORDS) - depth_at(words, cell, 0)
    if beyond < _SKIN * length:
        return cell, length  # a sheen
    nearest, length = length, length + beyond
    for _ in range(3):
        other = cell_along(tree, add_scaled(origin, direction, length))
        cell = cell if words[other, LAYER_WORDS + DEPTH] == NOTHING else other
        along, depth = unit(within(tree, cell, 0.5, 0.5)), depth_at(words, cell, LAYER_WORDS)
        normal, length = normal_at(words, cell, LAYER_WORDS, along), depth - dot(origin, along)
        on_plane = (depth * dot(normal, along) - dot(normal, origin)) / dot(normal, direction)
        length = max(on_plane if abs(on_plane - length) < 0.3 * length else length, nearest)
    return cell, length


@inline
def _told(words: Words, cell: int, layer: int, length: float) -> float:
    return math.inf if words[cell, layer + DEPTH] == SKY else length


@subroutine
def _describe(
    tree: Tree, words: Words, cell: int, layer: int, point: Vector, found: Floats32
) -> None:
    """Its colours are blended with those of the two nearest cells, if these are of its surface."""
    along, width = unit(within(tree, cell, 0.5, 0.5)), width_of(tree, cell)
    normal, depth = normal_at(words, cell, layer, along), depth_at(words, cell, layer)
    albedo = own_albedo = three_at(words, cell, layer + ALBEDO)
    emission = own_emission = three_at(words, cell, layer + EMISSION)
    right, up = place_in(tree, cell, point)
    for across, upward in ((right - 0.5, 0.0), (0.0, up - 0.5)):
        aside = abs(across + upward)
        if not 0.05 < aside <= 0.5:
            continue
        beyond = right + across * (0.51 / aside - 1), up + upward * (0.51 / aside - 1)
        other = cell_along(tree, within(tree, cell, beyond[0], beyond[1]))
        others = unit(within(tree, other, 0.5, 0.5))
        step = dot(normal, subtract(scale(others, depth_at(words, other, layer) / depth), along))
        glows = three_at(words, other, layer + EMISSION)
        if abs(step) < _SKIN + 0.5 * width and (largest(glows) > 0) == (largest(emission) > 0):
            share = min(aside * 2 * width / (width + width_of(tree, other)), 0.5)
            theirs = three_at(words, other, layer + ALBEDO)
            albedo = add_scaled(albedo, subtract(theirs, own_albedo), share)
            emission = add_scaled(emission, subtract(glows, own_emission), share)
    for k in range(3):
        found[sights.NORMAL + k], found[sights.ALBEDO + k] = normal[k], albedo[k]
        found[sights.EMISSION + k] = emission[k]
