"""Write Wavefront OBJ, with the MTL that our reader turns back into the same materials."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from raytracer.scene import Material, Scene, Texture
from tapestry.files.errors import quoted, warn
from tapestry.formats.writers import parts


def write_obj(stream: BinaryIO, scene: Scene, path: Path) -> None:
    names = _names(scene) if parts.has_materials(scene) else []
    if names:
        images = parts.Images(path)
        blocks = [_define(n, m, images, path) for n, m in zip(names, scene.materials, strict=True)]
        text = "\n".join(line for block in blocks for line in (*block, ""))
        stream.write(f"mtllib {parts.write_beside(path, '.mtl', text.encode())}\n".encode())

    colors = parts.corner_colors(scene)
    points, triangles, corners = parts.split_vertices(scene, colors)
    if colors is None:
        parts.write_rows(stream, "v %r %r %r", points)
    else:
        encoded = parts.srgb(parts.rows_at(colors, corners))
        parts.write_rows(stream, "v %r %r %r %.6f %.6f %.6f", points, encoded)
    uvs = parts.upward_uvs(scene, [_baked(material) for material in scene.materials])
    normals, indices = parts.corner_normals(scene), [triangles]
    for keyword, values in ("vt", uvs), ("vn", normals):
        if values is not None:
            corners, numbers = parts.distinct(values)
            pattern = keyword + " %.9g" * values.shape[2]
            parts.write_rows(stream, pattern, parts.rows_at(values, corners))
            indices.append(numbers)

    corner = f" %d/{'' if uvs is None else '%d'}/{'' if normals is None else '%d'}".rstrip("/")
    faces, materials = (
        np.stack(indices, 2).reshape(len(triangles), -1),
        parts.material_indices(scene),
    )
    starts = np.flatnonzero(np.diff(materials, prepend=-1))
    for start, run in zip(starts, np.split(faces + 1, starts[1:]), strict=True):
        if names:
            stream.write(f"usemtl {names[materials[start]]}\n".encode())
        parts.write_rows(stream, "f" + 3 * corner, run)


def _names(scene: Scene) -> list[str]:
    names: dict[str, None] = {}
    for number, material in enumerate(scene.materials):
        name = parts.harmless(" ".join(material.name.split())) or "material"
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)


def _is_turned(texture: Texture | None) -> bool:
    """MTL can scale and shift a texture, but a rotation has to go into the UVs."""
    return texture is not None and bool(texture.transform[0][1] or texture.transform[1][0])


def _baked(material: Material) -> Texture | None:
    """The texture whose transform goes into the UVs."""
    first = material.base_color_texture or material.emission_texture or material.normal_texture
    return first if _is_turned(first) else None


def _after(baked: Texture | None, texture: Texture) -> Texture:
    """The texture with the transform that it still needs once `baked`'s is in the UVs."""
    if baked is None:
        return texture
    if texture.transform == baked.transform:
        return parts.untransformed(texture)
    rest = np.array(texture.transform) @ np.linalg.pinv([*baked.transform, (0, 0, 1)])
    return replace(texture, transform=rest.round(9))


def _define(name: str, material: Material, images: parts.Images, path: Path) -> Iterator[str]:
    def line(keyword: str, *numbers: float) -> str:
        return " ".join([keyword, *(f"{number:.9g}" for number in numbers)])

    yield f"newmtl {name}"
    yield line("Kd", *material.base_color)
    if any(material.emission):
        yield line("Ke", *material.emission)
    if material.transmission > 0.5:
        yield from (line("Tf", *material.base_color), line("Ni", material.ior))
        yield from ("illum 4", "d 0") if material.thin else ("illum 7",)
    else:
        yield line("d", material.alpha)
    yield line("Ks", *[0.04 * material.specular] * 3)
    yield line("Ns", min(2 / max(material.roughness, 0.1) ** 4 - 2, 1000))
    if (
        material.metallic
        or material.specular == 1
        or (material.transmission and material.roughness)
    ):
        yield from (line("Pr", material.roughness), line("Pm", material.metallic))

    color, baked = material.base_color_texture, _baked(material)
    mask = color if color and color.pixels.shape[2] == 4 else None
    for keyword, texture in ("Kd", color), ("d", mask), ("Ke", material.emission_texture):
        if texture:
            options = _options(_after(baked, texture))
            yield f"map_{keyword} {options}{images.name_of(texture.pixels)}"
    relief = material.normal_texture and _after(baked, material.normal_texture)
    if _is_turned(relief):
        cause = f"the normal map of {quoted(name)} is turned against its other textures"
        warn(path, f"{cause}, which MTL cannot say; left out")
    elif relief:
        image = _options(relief) + images.name_of(relief.pixels, is_color=False)
        # `norm` leaves no doubt, and `map_Bump` is how Blender spells it.
        for keyword in "norm", "map_Bump":
            yield f"{keyword} -bm {material.normal_scale:.9g} {image}"


def _options(texture: Texture) -> str:
    (scale_u, _, shift_u), (_, scale_v, shift_v) = texture.transform
    options = "-clamp on " if texture.wrap_u == texture.wrap_v == "clamp" else ""
    if (scale_u, scale_v, shift_u, shift_v) != (1, 1, 0, 0):
        options += (
            f"-s {scale_u:.9g} {scale_v:.9g} 1 -o {shift_u:.9g} {1 - scale_v - shift_v:.9g} 0 "
        )
    return options
