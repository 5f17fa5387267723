"""What a batch of rays found, with stand-ins for what the sampler did not say."""

import numpy as np

from raytracer.colors import LUMINANCE
from raytracer.compiled import array, scalar
from tapestry.geometry.arrays import Bools, Floats
from tapestry.loop.insert.tuning import DARKEST_ALBEDO, MIRROR_DRIFT
from tapestry.loop.samples.sample_data import (
    BLACKEST,
    LAMP_ALBEDO,
    LAYER_COLUMNS,
    LIGHT_COLUMNS,
    SLOW_DRIFT,
    SPLIT,
    UNSPLIT,
    Light,
)

Fields = dict[str, Floats]


class Findings(Light):
    """One row per ray."""

    origin: Floats = array(np.float64, 3)  # one row may stand for all
    direction: Floats = array(np.float64, 3)
    color: Floats = array(np.float64, 3)
    drift: Floats = array(np.float64)
    knows_gloss: bool = scalar(np.bool_)
    outdated: bool = scalar(np.bool_)  # the scene changed while the rays were under way
    exposure: float = scalar(np.float64)

    def __init__(self, eye: Floats, directions: Floats, fields: Fields, usable: Bools) -> None:
        count, color = len(usable), np.where(usable[:, None], fields["color"], 0.0)
        light = np.zeros((count, LIGHT_COLUMNS), np.float32)
        super().__init__(origin=np.atleast_2d(eye), direction=directions, color=color, light=light)
        self.traced[:], self.visits[:] = color, 1.0
        self.albedo[:] = fields["albedo"] + DARKEST_ALBEDO if "albedo" in fields else 1.0
        self.normal[:] = fields["normal"].clip(-1, 1) if "normal" in fields else 0.0
        self.drift = SLOW_DRIFT + MIRROR_DRIFT * fields.get("gloss", np.zeros(count)) ** 2
        self.knows_gloss = "gloss" in fields

    def add_surfaces(self, layers: list[Fields], parts: Floats | None, far: float) -> None:
        """Without `parts`, all the light counts as indirect, and as the base layer's."""
        base, count = layers[0], len(self.color)
        self.layers = np.zeros((count, LAYER_COLUMNS), np.float32)
        self.layered[:] = np.where((parts is None) & (self.visits > 0), UNSPLIT, SPLIT)
        self.gloss[:], self.knows_gloss = base["gloss"], True
        self.albedo[:], self.normal[:] = _paint_and_normal(base)
        self.emission[:] = emission = sum(layer["emission"] for layer in layers)
        moving = base["gloss"] ** 2
        if parts is None:
            self.indirect[:] = self.color - emission
        else:
            # The colour has the last word, as where a wrapper has changed it.
            total, is_lit = parts.sum(axis=1), ~self.emission.any(axis=1, keepdims=True)
            fit = np.divide(self.color, total, out=np.ones_like(total), where=is_lit & (total > 0))
            direct, indirect, reflected = parts.swapaxes(0, 1) * fit
            shown = layers[-1]["distance"][:, None] > 0 if len(layers) > 1 else False
            self.direct[:], self.reflected[:] = direct, reflected * shown
            self.indirect[:] = indirect + reflected - self.reflected
        if parts is not None and len(layers) > 1:
            mirror = layers[1]
            self.reflection_distance[:] = np.minimum(mirror["distance"], far)
            self.reflection_albedo[:], self.reflection_normal[:] = _paint_and_normal(mirror)
            self.reflection_gloss[:], self.reflection_visits[:] = mirror["gloss"], self.visits
            own = self.reflection_albedo @ LUMINANCE
            moving += (mirror["gloss"] * own / (own + self.albedo @ LUMINANCE)) ** 2
        self.drift = SLOW_DRIFT + MIRROR_DRIFT * moving
        self.variances[:, 1] = self.variance
        self.level[:] = (self.direct + self.indirect) @ LUMINANCE / (self.albedo @ LUMINANCE)


def _paint_and_normal(layer: Fields) -> tuple[Floats, Floats]:
    is_lamp = layer["emission"].any(axis=1) & (layer["albedo"] @ LUMINANCE < LAMP_ALBEDO)
    return layer["albedo"] + BLACKEST, np.where(is_lamp[:, None], -1.0, 1.0) * layer["normal"]
