"""What the walkthrough knows about each sample, beyond its point and the colour shown."""

import math

import numpy as np

from raytracer.compiled import Struct, array, columns, inline
from raytracer.vectors import Vector, row, squared_distance
from tapestry.geometry.arrays import Floats, Floats32, Indices
from tapestry.mesh.engine import Engine

FRESH = 0.0  # `witness` of a sample traced since the last invalidation
SLOW_DRIFT = 0.3  # even a matte sample may get hidden, or have a sheen that no one told of
BLACKEST = 5e-4  # added to the surfaces' albedo, so that what they leave out can still show
LAMP_ALBEDO = 0.01  # an emitter with less is only a lamp; see `told_apart`
UNWITNESSED = 2.0  # the longest chord
SPLIT, UNSPLIT = 1.0, 2.0  # `layered`, by whether the direct light is known apart from the rest
LIGHT_COLUMNS, LAYER_COLUMNS = 13, 26

# The notes that a saved walkthrough keeps, with their type and the shape of a row. Files hold
# them under these names, so a change here needs a new version of that format.
LASTING: dict[str, tuple[str, tuple[int, ...]]] = {
    "seen_from": ("<f8", (3,)),
    **dict.fromkeys(["seen_along", "traced", "albedo", "normal"], ("<f4", (3,))),
    **dict.fromkeys(["drift", "suspicion", "surprise", "witness"], ("<f4", ())),
    **dict.fromkeys(["visits", "variance", "noise", "layered"], ("<f4", ())),
}


class Light(Struct):
    """What rays have found at some places, a row each."""

    light: Floats32 = array(np.float32, LIGHT_COLUMNS)
    traced: Floats32 = columns(light, 0, 3)  # the mean colour of its visits, before filtering
    albedo: Floats32 = columns(light, 3, 3)
    normal: Floats32 = columns(light, 6, 3)  # zero if unknown
    visits: Floats32 = columns(light, 9)  # 0 if only its direct light is known
    variance: Floats32 = columns(light, 10)  # of one visit's luminance
    noise: Floats32 = columns(light, 11)  # what the filter leaves of it, as a share of the light
    layered: Floats32 = columns(light, 12)  # 0 unless it has surfaces, and so a row of `layers`

    layers: Floats32 = array(np.float32, LAYER_COLUMNS)
    emission: Floats32 = columns(layers, 0, 3)  # of both layers
    direct: Floats32 = columns(layers, 3, 3)
    indirect: Floats32 = columns(layers, 6, 3)
    reflected: Floats32 = columns(layers, 9, 3)
    variances: Floats32 = columns(layers, 12, 3)  # of one visit, for those three
    gloss: Floats32 = columns(layers, 15)
    level: Floats32 = columns(layers, 16)  # the filtered luminance, were its albedo 1
    reflection_distance: Floats32 = columns(layers, 17)  # along its latest ray; 0 if it has none
    reflection_normal: Floats32 = columns(layers, 18, 3)
    reflection_albedo: Floats32 = columns(layers, 21, 3)
    reflection_gloss: Floats32 = columns(layers, 24)
    reflection_visits: Floats32 = columns(layers, 25)


class SampleData(Light):
    """One row per vertex slot of the mesh."""

    ageing: Floats32 = array(np.float32, 8)  # what each survey reads, side by side
    seen_along: Floats32 = columns(ageing, 0, 3)  # the direction of its latest ray
    drift: Floats32 = columns(ageing, 3)  # how stale it gets for each radian that this turns
    suspicion: Floats32 = columns(ageing, 4)  # staleness caught from a contradicted neighbour
    surprise: Floats32 = columns(ageing, 5)  # how far its tone was from what the mesh had shown
    witness: Floats32 = columns(ageing, 6)  # chord to the nearest fresh sample; see relight.py
    reach: Floats32 = columns(ageing, 7)  # that ray's length, which outlasts the slot's point

    seen_from: Floats = array(np.float64, 3)  # the origin of its latest ray
    # The batch whose rays are on their way to this vertex, and to triangles 2v and 2v + 1.
    claims: Indices = array(np.uint32, 3)

    def __init__(self, engine: Engine) -> None:
        super().__init__()
        for field in ("ageing", "light", "seen_from", "claims"):
            engine.attach(self, field)

    def allow_layers(self, engine: Engine) -> None:
        """Make room for `layers`, which a sampler without surfaces never needs."""
        if not len(self.layers):
            engine.attach(self, "layers")


@inline
def tone(color: Vector, exposure: float) -> Vector:
    """Roughly what a screen shows, from 0 to about 1, so that differences are what the eye sees."""
    return _shown(color[0] * exposure), _shown(color[1] * exposure), _shown(color[2] * exposure)


@inline
def _shown(exposed: float) -> float:
    return math.sqrt(max(exposed, 0.0) / (1 + 0.5 * abs(exposed)))


@inline
def turned(notes: SampleData, vertex: int, direction: Vector) -> float:
    """The angle between the direction that a sample was traced in and the one it is seen in."""
    angle = math.sqrt(squared_distance(direction, row(notes.seen_along, vertex)))
    return angle if angle > 1e-6 else 0.0  # float32 rounding is no turn


@inline
def triangle_claim(notes: SampleData, triangle: int) -> int:
    return notes.claims[triangle >> 1, triangle & 1]


@inline
def claim_triangle(notes: SampleData, triangle: int, batch: int) -> None:
    notes.claims[triangle >> 1, triangle & 1] = batch
