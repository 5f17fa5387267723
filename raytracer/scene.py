"""What there is to trace: triangles, materials, lights and a sky, as plain checked data.

Colours are linear RGB. Radiance has no fixed unit, but all lights share one: a white matte
surface under an irradiance of π has a radiance of 1, like an emitter or a sky of colour 1.
Lengths are in the scene's own unit. Angles are in degrees. Everything is frozen and picklable;
make a changed copy with `dataclasses.replace`. What is wrong raises ValueError at once.
"""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from raytracer import checks
from raytracer.checks import Floats, Triple

Wrap = Literal["repeat", "clamp", "mirror"]

MAX_NORMAL_SCALE = 1000.0
TEXTURE_FIELDS = (
    "base_color_texture",
    "emission_texture",
    "metallic_roughness_texture",
    "normal_texture",
)


def _store(instance: object, **values: Any) -> None:
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def _require(name: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join("None" if kind is type(None) else kind.__name__ for kind in kinds)
        raise ValueError(f"{name} must be a {wanted}, not {type(value).__name__}")


@dataclass(frozen=True, eq=False)
class Texture:
    """An image of shape (height, width, 3 or 4), top row first; the fourth channel is alpha.

    (u, v) = (0, 0) is its top left corner, as in glTF; OBJ needs v → 1 − v. uint8 pixels are
    sRGB where they give a colour and linear elsewhere. Floats are linear, from 0 to 1.
    `transform` ((a, b, c), (d, e, f)) looks up (a·u + b·v + c, d·u + e·v + f).
    `nearest` gives texels hard edges.
    Textures may share one `pixels` array, which the tracer then stores once.
    """

    pixels: NDArray[Any]
    wrap_u: Wrap = "repeat"
    wrap_v: Wrap = "repeat"
    transform: tuple[Triple, Triple] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
    nearest: bool = False

    def __post_init__(self) -> None:
        pixels = self.pixels
        if not (isinstance(pixels, np.ndarray) and pixels.dtype == np.uint8):
            pixels = checks.finite_array(pixels, "a texture", np.float32)
            if pixels.size and (pixels.min() < 0 or pixels.max() > 1):
                raise ValueError("a texture must be uint8, or floats between 0 and 1")
        if pixels.ndim != 3 or pixels.shape[2] not in (3, 4) or pixels.size == 0:
            raise ValueError(f"a texture must be (height, width, 3 or 4), not {pixels.shape}")
        for wrap in self.wrap_u, self.wrap_v:
            if wrap not in get_args(Wrap):
                raise ValueError(f"a texture wraps by one of {get_args(Wrap)}, not {wrap!r}")
        transform = checks.finite_array(self.transform, "a texture's transform")
        if transform.shape != (2, 3):
            raise ValueError(f"a texture's transform must be (2, 3), not {transform.shape}")
        _store(self, pixels=pixels, transform=tuple(map(tuple, transform.tolist())))


@dataclass(frozen=True)
class Material:
    """glTF's metallic-roughness model. The default is matte grey.

    Each texture multiplies its factor. A mirror is `metallic=1, roughness=0`, plastic is
    `specular=1`, and glass is `base_color=(1, 1, 1), transmission=1, roughness=0`.
    """

    name: str = ""
    base_color: Triple = (0.8, 0.8, 0.8)  # matte albedo, a metal's colour, or the tint of glass
    base_color_texture: Texture | None = None  # its fourth channel multiplies `alpha`
    emission: Triple = (0.0, 0.0, 0.0)  # radiance
    emission_texture: Texture | None = None
    emits_both_sides: bool = True  # otherwise only where the corners run anticlockwise
    metallic: float = 0.0
    roughness: float = 1.0  # GGX's α is its square; 0 is polished
    metallic_roughness_texture: Texture | None = None  # green is roughness, blue is metallic
    specular: float = 0.0  # weight of the Fresnel coat on the matte part: 4% head-on at ior 1.5
    ior: float = 1.5
    transmission: float = 0.0  # the share of the non-metal that is glass
    thin: bool = False  # glass is one sheet that bends no ray, not the outside of a solid
    alpha: float = 1.0  # the share of rays that meet the surface at all
    alpha_cutoff: float | None = None  # if given, alpha below this is a hole and the rest solid
    normal_texture: Texture | None = None  # red is to the image's right, green up it, blue outward
    normal_scale: float = 1.0  # multiplies the slopes of `normal_texture`
    double_sided: bool = True  # otherwise the eye looks through its back, though light does not

    def __post_init__(self) -> None:
        of = f" of material {self.name!r}" if self.name else ""
        shares = ["metallic", "roughness", "specular", "transmission", "alpha"]
        if self.alpha_cutoff is not None:
            shares.append("alpha_cutoff")
        _store(
            self,
            base_color=checks.color(self.base_color, "base_color" + of, 1),
            emission=checks.color(self.emission, "emission" + of),
            ior=checks.number(self.ior, "ior" + of, 1, 10),
            normal_scale=checks.number(
                self.normal_scale, "normal_scale" + of, -MAX_NORMAL_SCALE, MAX_NORMAL_SCALE
            ),
            **{name: checks.number(getattr(self, name), name + of, 0, 1) for name in shares},
        )
        for name in TEXTURE_FIELDS:
            _require(name + of, getattr(self, name), Texture, type(None))


@dataclass(frozen=True)
class PointLight:
    """Gives a surface that faces it from a distance r the irradiance `intensity` / r²."""

    position: Triple
    intensity: Triple

    def __post_init__(self) -> None:
        _store(
            self,
            position=checks.point(self.position, "a light's position"),
            intensity=checks.color(self.intensity, "a light's intensity"),
        )


@dataclass(frozen=True)
class SpotLight:
    """A point light that shines along `direction`, and fades between two angles from it."""

    position: Triple
    direction: Triple
    intensity: Triple
    inner_angle: float = 0.0
    outer_angle: float = 45.0

    def __post_init__(self) -> None:
        outer = checks.number(self.outer_angle, "a spot light's outer_angle", 0, 180)
        _store(
            self,
            position=checks.point(self.position, "a light's position"),
            direction=checks.direction(self.direction, "a light's direction"),
            intensity=checks.color(self.intensity, "a light's intensity"),
            inner_angle=checks.number(self.inner_angle, "a spot light's inner_angle", 0, outer),
            outer_angle=outer,
        )


@dataclass(frozen=True)
class SunLight:
    """Parallel light that travels along `direction`, with `irradiance` on a surface facing it.

    `angular_radius` softens its shadows in full paths; the real sun's is 0.27°.
    """

    direction: Triple
    irradiance: Triple
    angular_radius: float = 0.27

    def __post_init__(self) -> None:
        _store(
            self,
            direction=checks.direction(self.direction, "a light's direction"),
            irradiance=checks.color(self.irradiance, "a light's irradiance"),
            angular_radius=checks.number(self.angular_radius, "the sun's angular_radius", 0, 45),
        )


@dataclass(frozen=True)
class FillLight:
    """Light from nowhere that casts no shadow, for rooms that nothing else can reach.

    A white matte surface gains about `radiance` from it: more if it faces up, less in corners.
    """

    radiance: Triple

    def __post_init__(self) -> None:
        _store(self, radiance=checks.color(self.radiance, "a fill light's radiance"))


Light = PointLight | SpotLight | SunLight | FillLight


@dataclass(frozen=True)
class GradientSky:
    """Radiance that blends from the horizon to the zenith, above a plain ground."""

    zenith: Triple = (0.35, 0.55, 1.0)
    horizon: Triple = (0.9, 0.95, 1.0)
    ground: Triple = (0.3, 0.28, 0.25)

    def __post_init__(self) -> None:
        parts = "zenith", "horizon", "ground"
        _store(self, **{p: checks.color(getattr(self, p), f"the sky's {p}") for p in parts})


@dataclass(frozen=True, eq=False)
class EnvironmentMap:
    """Radiance (height, width, 3) by latitude and longitude, with the scene's `up` at the top.

    With +Y up, the middle column looks along −Z and +X is to its right. `rotation` turns the
    map anticlockwise as seen from above.
    """

    pixels: NDArray[Any]
    rotation: float = 0.0

    def __post_init__(self) -> None:
        pixels = checks.finite_array(self.pixels, "an environment map", np.float32)
        if pixels.ndim != 3 or pixels.shape[2] != 3 or pixels.size == 0:
            raise ValueError(f"an environment map must be (height, width, 3), not {pixels.shape}")
        if pixels.min() < 0:
            raise ValueError("an environment map must not be negative")
        _store(self, pixels=pixels, rotation=checks.number(self.rotation, "rotation", -360, 360))


Sky = GradientSky | EnvironmentMap


@dataclass(frozen=True)
class Viewpoint:
    """The camera that came with a scene. `fov` is horizontal."""

    eye: Triple
    target: Triple
    up: Triple = (0.0, 1.0, 0.0)
    fov: float = 70.0

    def __post_init__(self) -> None:
        _store(
            self,
            eye=checks.point(self.eye, "the viewpoint's eye"),
            target=checks.point(self.target, "the viewpoint's target"),
            up=checks.direction(self.up, "the viewpoint's up"),
            fov=checks.number(self.fov, "the viewpoint's fov", 1e-3, 179.9),
        )
        if self.eye == self.target:
            raise ValueError("the viewpoint's eye and target must differ")


@dataclass(frozen=True, eq=False)
class Scene:
    """Triangles with what shades them.

    `normals` and `colors` are per vertex (v, 3) or per corner (t, 3, 3), and `uvs` (v, 2) or
    (t, 3, 2). A zero normal stands for the triangle's own. `colors` multiply the base colour,
    and alpha if they have a fourth channel.
    Solid glass needs its corners anticlockwise as seen from outside.
    """

    vertices: Floats  # (v, 3)
    triangles: NDArray[np.int32]  # (t, 3)
    normals: NDArray[Any] | None = None
    uvs: NDArray[Any] | None = None
    colors: NDArray[Any] | None = None
    materials: Sequence[Material] = field(default_factory=lambda: (Material(),))
    material_indices: NDArray[np.int32] | None = None  # (t,); None gives all the first material
    lights: Sequence[Light] = ()
    sky: Sky | None = None  # None is black
    up: Triple = (0.0, 1.0, 0.0)  # towards the zenith
    viewpoint: Viewpoint | None = None

    def __post_init__(self) -> None:
        if isinstance(self.triangles, Sized) and len(self.triangles) == 0:
            raise ValueError("the scene has no triangles")
        vertices = checks.rows_of_three(self.vertices, "vertices")
        triangles = checks.indices(self.triangles, "triangles", len(vertices), "vertices")
        if triangles.ndim != 2 or triangles.shape[1] != 3:
            raise ValueError(f"triangles must have shape (n, 3), not {triangles.shape}")
        _store(self, vertices=vertices, triangles=triangles, up=checks.direction(self.up, "up"))
        for name, widths in ("normals", [3]), ("uvs", [2]), ("colors", [3, 4]):
            self._check_attribute(name, widths)
        if self.colors is not None and (self.colors.min() < 0 or self.colors.max() > 1):
            raise ValueError("colors must lie between 0 and 1")
        self._check_materials()
        _require("lights", self.lights, list, tuple)
        _store(self, lights=tuple(self.lights))
        for light in self.lights:
            _require("a light", light, *get_args(Light))
        _require("sky", self.sky, *get_args(Sky), type(None))
        _require("viewpoint", self.viewpoint, Viewpoint, type(None))

    def _check_attribute(self, name: str, widths: list[int]) -> None:
        if getattr(self, name) is None:
            return
        values = checks.finite_array(getattr(self, name), name, np.float32)
        width = values.shape[-1] if values.ndim and values.shape[-1] in widths else widths[0]
        shapes = (len(self.vertices), width), (len(self.triangles), 3, width)
        if values.shape not in shapes:
            raise ValueError(f"{name} must be {shapes[0]} or {shapes[1]}, not {values.shape}")
        _store(self, **{name: values})

    def _check_materials(self) -> None:
        _require("materials", self.materials, list, tuple)
        for material in self.materials:
            _require("a material", material, Material)
        given, shape = self.material_indices, (len(self.triangles),)
        chosen = np.zeros(shape, np.int32) if given is None else given
        chosen = checks.indices(chosen, "material_indices", len(self.materials), "materials")
        if chosen.shape != shape:
            raise ValueError(f"material_indices must have shape {shape}, not {chosen.shape}")
        _store(self, materials=tuple(self.materials), material_indices=chosen)

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest corner (2, 3) of the box around all triangles."""
        used = np.zeros(len(self.vertices), bool)
        used[self.triangles] = True
        corners = self.vertices[used]
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @property
    def has_light(self) -> bool:
        """Whether it has a light, a sky, or triangles that emit enough to show the rest.

        Models often have a dial or a tail lamp that glows, and expect other light to be seen by.
        So what is no brighter than white counts only if it is plain and covers 1% of the area.
        """
        brightness = np.array([max(material.emission) for material in self.materials])
        if self.lights or self.sky is not None or (brightness > 1)[self.material_indices].any():
            return True
        is_plain = np.array([material.emission_texture is None for material in self.materials])
        glows = ((brightness > 0) & is_plain)[self.material_indices]
        if not glows.any():
            return False
        a, b, c = self.vertices[self.triangles.T]
        areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
        return bool(areas[glows].sum() >= 0.01 * areas.sum())
