"""The scene's materials as columns that kernels can read."""

from collections.abc import Sequence

import numpy as np

from raytracer.compiled import Struct, array, nested
from raytracer.scene import TEXTURE_FIELDS, Material, Texture
from raytracer.surfaces.mipmaps import add_mipmaps
from raytracer.surfaces.textures import NO_TEXTURE, Textures, build_textures, has_alpha
from raytracer.vectors import Array

NO_CUTOFF = -1.0


class Materials(Struct):
    """One row per material; the columns are named as in `Material`."""

    base_color: Array = array(np.float64, 3)
    emission: Array = array(np.float64, 3)
    metallic: Array = array(np.float64)
    roughness: Array = array(np.float64)
    specular: Array = array(np.float64)
    ior: Array = array(np.float64)
    transmission: Array = array(np.float64)
    alpha: Array = array(np.float64)
    alpha_cutoff: Array = array(np.float64)
    normal_scale: Array = array(np.float64)
    thin: Array = array(np.bool_)
    emits_both_sides: Array = array(np.bool_)
    see_through: Array = array(np.bool_)  # some light may get past it
    single_sided: Array = array(np.bool_)
    base_color_texture: Array = array(np.int64)
    emission_texture: Array = array(np.int64)
    metallic_roughness_texture: Array = array(np.int64)
    normal_texture: Array = array(np.int64)
    textures: Textures = nested(Textures)


def build_materials(materials: Sequence[Material], faded: Array) -> Materials:
    """`faded` lists those that have corners with an alpha below 1."""
    numbers = "base_color emission metallic roughness specular ior transmission alpha normal_scale"
    columns = {
        name: np.array([getattr(material, name) for material in materials], dtype)
        for names, dtype in ((numbers, np.float64), ("thin emits_both_sides", np.bool_))
        for name in names.split()
    }
    textures: dict[Texture, int] = {}
    for name in TEXTURE_FIELDS:
        used = [getattr(material, name) for material in materials]
        rows = [NO_TEXTURE if t is None else textures.setdefault(t, len(textures)) for t in used]
        columns[name] = np.array(rows, np.int64)
    cutoffs = [NO_CUTOFF if m.alpha_cutoff is None else m.alpha_cutoff for m in materials]
    clear = np.array(
        [m.alpha < 1 or m.transmission > 0 or has_alpha(m.base_color_texture) for m in materials]
    )
    clear[faded] = True
    # A ray that has entered solid glass must find its way out.
    shows_back = [m.double_sided or (m.transmission > 0 and not m.thin) for m in materials]
    images = build_textures(list(textures))
    # Holes must stay where the rays that gather light find them.
    add_mipmaps(images, set(columns["base_color_texture"][~clear].tolist()) - {NO_TEXTURE})
    return Materials(
        **columns,
        alpha_cutoff=np.array(cutoffs),
        see_through=clear,
        single_sided=~np.array(shows_back),
        textures=images,
    )
