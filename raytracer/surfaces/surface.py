"""Everything about the point where a ray meets a triangle, with its textures looked up."""

import math
from typing import NamedTuple

import numpy as np

from raytracer.compiled import Struct, array, inline, nested, subroutine
from raytracer.scene import Scene
from raytracer.surfaces.geometry import (
    Attribute,
    Geometry,
    build_attribute,
    build_geometry,
    corner_value,
    interpolate,
    locate,
    point_on,
)
from raytracer.surfaces.materials import NO_CUTOFF, Materials, build_materials
from raytracer.surfaces.mipmaps import copy_for
from raytracer.surfaces.normal_maps import leaning, mapped_normal
from raytracer.surfaces.pairs import GAP
from raytracer.surfaces.textures import NO_TEXTURE, look_up
from raytracer.vectors import (
    BLACK,
    WHITE,
    Array,
    Vector,
    add_scaled,
    dot,
    largest,
    load,
    multiply,
    normalize,
    reflect,
    scale,
    squared_distance,
    subtract,
)


class Model(Struct):
    """The scene without its lights."""

    geometry: Geometry = nested(Geometry)
    normals: Attribute = nested(Attribute)
    uvs: Attribute = nested(Attribute)
    colors: Attribute = nested(Attribute)
    clearness: Attribute = nested(Attribute)  # 1 − alpha, so that opaque stays exactly opaque
    paired: Array = array(np.bool_)  # per triangle; see pairs.py
    material_indices: Array = array(np.int32)
    materials: Materials = nested(Materials)
    plain: Array = array(np.bool_)  # per material: matte paint, at most with a colour texture


class Surface(NamedTuple):
    """Both normals face the ray. `matte`, `metal`, `glass` and `hole` are shares that sum to 1."""

    point: Vector
    face_normal: Vector
    normal: Vector
    clearance: float
    from_outside: bool
    emission: Vector
    color: Vector
    matte: float
    metal: float
    glass: float
    hole: float
    roughness: float
    coat: float
    ior: float
    thin: bool


def build_model(scene: Scene) -> Model:
    colors, clearness, indices = scene.colors, None, np.array(scene.material_indices)
    faded = indices[:0]
    if colors is not None and colors.shape[-1] == 4:
        colors, clearness = colors[..., :3], 1 - colors[..., 3:]
        at_corners = clearness if clearness.ndim == 3 else clearness[scene.triangles]
        faded = indices[at_corners.any(axis=(1, 2))]
    materials = build_materials(scene.materials, faded)
    shines = materials.metallic + materials.specular + materials.emission.sum(axis=1) > 0
    varies = (materials.normal_texture != NO_TEXTURE) | (scene.colors is not None)
    return Model(
        geometry=build_geometry(scene),
        normals=build_attribute(scene.normals),
        uvs=build_attribute(scene.uvs),
        colors=build_attribute(colors),
        clearness=build_attribute(clearness),
        material_indices=indices,
        materials=materials,
        plain=~(shines | varies | materials.see_through),
    )


@subroutine
def paint_at(
    model: Model, triangle: int, u: float, v: float
) -> tuple[Vector, float, Vector, float, float]:
    """Return the base colour, alpha, the emission times alpha, roughness and metallic."""
    return _paint(model, triangle, u, v, 0.0)


@inline
def _paint(
    model: Model, triangle: int, u: float, v: float, covered: float
) -> tuple[Vector, float, Vector, float, float]:
    """`covered` is the share of the triangle that the base colour is averaged over."""
    materials, index = model.materials, model.material_indices[triangle]
    color, alpha = load(materials.base_color, index), materials.alpha[index]
    emission, finish = load(materials.emission, index), WHITE
    uv = interpolate(model.geometry, model.uvs, triangle, u, v)
    texture = materials.base_color_texture[index]
    if texture != NO_TEXTURE:
        if covered > 0 and len(model.uvs.values) and not materials.see_through[index]:
            texture = copy_for(materials.textures, texture, covered * uv_area(model, triangle))
        texel, cover = look_up(materials.textures, texture, uv, True)
        color, alpha = multiply(color, texel), alpha * cover
    if materials.emission_texture[index] != NO_TEXTURE:
        texel, _ = look_up(materials.textures, materials.emission_texture[index], uv, True)
        emission = multiply(emission, texel)
    if materials.metallic_roughness_texture[index] != NO_TEXTURE:
        texture = materials.metallic_roughness_texture[index]
        finish, _ = look_up(materials.textures, texture, uv, False)
    if len(model.colors.values):
        color = multiply(color, interpolate(model.geometry, model.colors, triangle, u, v))
        clear = interpolate(model.geometry, model.clearness, triangle, u, v)[0]
        alpha *= 1 - clear if clear < 1 - 1e-9 else 0.0
    if materials.alpha_cutoff[index] != NO_CUTOFF:
        alpha = 1.0 if alpha >= materials.alpha_cutoff[index] else 0.0
    roughness = materials.roughness[index] * finish[1]
    metallic = min(materials.metallic[index] * finish[2], 1.0)
    return color, alpha, scale(emission, alpha), roughness, metallic


@inline
def uv_area(model: Model, triangle: int) -> float:
    first = corner_value(model.geometry, model.uvs, triangle, 0)
    a = subtract(corner_value(model.geometry, model.uvs, triangle, 1), first)
    b = subtract(corner_value(model.geometry, model.uvs, triangle, 2), first)
    return abs(a[0] * b[1] - a[1] * b[0]) / 2


@inline
def shading_normal(smooth: Vector, face: Vector, direction: Vector) -> Vector:
    """Turn an interpolated normal to the ray's side, and so that it mirrors the ray outward."""
    if dot(smooth, smooth) < 1e-24 or dot(direction, face) > -1e-6:
        return face
    normal = normalize(scale(smooth, math.copysign(1.0, dot(smooth, face))))
    mirrored = reflect(direction, normal)
    lift = min(0.01, -0.5 * dot(direction, face)) - dot(mirrored, face)
    if lift > 0 or dot(normal, direction) >= 0:
        mirrored = normalize(add_scaled(mirrored, face, max(lift, 0.0)))
        return normalize(subtract(mirrored, direction))
    return normal


@inline
def _matte_normal(smooth: Vector, face: Vector, direction: Vector) -> Vector:
    """Only turn it to face the ray: what mirrors nothing can keep its relief from any angle."""
    if dot(smooth, smooth) < 1e-24:
        return face
    normal = normalize(scale(smooth, math.copysign(1.0, dot(smooth, face))))
    return leaning(normal, scale(direction, -1.0))


@subroutine
def surface_at(model: Model, triangle: int, origin: Vector, direction: Vector) -> Surface:
    return surface_in_cone(model, triangle, origin, direction, 0.0)


@inline
def surface_in_cone(
    model: Model, triangle: int, origin: Vector, direction: Vector, spread: float
) -> Surface:
    """The same for a ray that is `spread` radians wide, over which the colour is averaged."""
    materials, index = model.materials, model.material_indices[triangle]
    u, v = locate(model.geometry, triangle, origin, direction)
    point, face, clearance = point_on(model.geometry, triangle, u, v)
    if model.paired[triangle]:
        clearance *= 1 + GAP  # to be clear of the other face too
    from_outside = dot(face, direction) < 0
    if not from_outside:
        face = scale(face, -1.0)
    smooth = interpolate(model.geometry, model.normals, triangle, u, v)
    covered = 0.0
    if spread > 0:
        slanted = model.geometry.areas[triangle] * max(-dot(face, direction), 1e-3)
        covered = spread * spread * squared_distance(point, origin) / slanted
    color, alpha, emission, roughness, metallic = _paint(model, triangle, u, v, covered)
    dielectric, transmission = alpha * (1 - metallic), materials.transmission[index]
    is_mapped = materials.normal_texture[index] != NO_TEXTURE
    if is_mapped:
        smooth = mapped_normal(model.geometry, model.uvs, materials, index, triangle, u, v, smooth)
    if is_mapped and metallic == 0 and transmission == 0 and materials.specular[index] == 0:
        normal = _matte_normal(smooth, face, direction)
    else:
        normal = shading_normal(smooth, face, direction)
    return Surface(
        point,
        face,
        normal,
        clearance,
        from_outside,
        emission if from_outside or materials.emits_both_sides[index] else BLACK,
        color,
        dielectric * (1 - transmission),
        alpha * metallic,
        dielectric * transmission,
        1 - alpha,
        roughness,
        materials.specular[index],
        materials.ior[index],
        materials.thin[index],
    )


@inline
def bulge_at(model: Model, triangle: int, surface: Surface) -> float:
    """Return how far the curved surface that the normals suggest lies above the triangle."""
    if len(model.normals.values) == 0:
        return 0.0
    height = 0.0
    for corner in range(3):
        normal = corner_value(model.geometry, model.normals, triangle, corner)
        vertex = load(model.geometry.vertices, model.geometry.triangles[triangle, corner])
        upright = dot(normal, surface.face_normal)
        if upright * upright <= 0.7 * dot(normal, normal):
            return 0.0  # a sharp edge that was smoothed by mistake
        # Up to the corner's tangent plane; the lowest of the three roofs the triangle.
        rise = dot(subtract(vertex, surface.point), normal) / upright
        height = min(height, rise) if corner else rise
    return max(height, 0.0)


@inline
def departure(surface: Surface, direction: Vector) -> Vector:
    """Return where a ray that leaves the surface this way must start."""
    side = math.copysign(surface.clearance, dot(direction, surface.face_normal))
    return add_scaled(surface.point, surface.face_normal, side)


@inline
def emits(surface: Surface) -> bool:
    return largest(surface.emission) > 0
