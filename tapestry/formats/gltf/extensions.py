"""What becomes of a file that requires an extension."""

from pathlib import Path

from tapestry.files.errors import quoted, refusal, warn

MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
DRACO = "KHR_draco_mesh_compression"
OTHER_IMAGES = ("EXT_texture_webp", "EXT_texture_avif", "MSFT_texture_dds")

_HONOURED = {
    *MESHOPT,
    DRACO,
    *OTHER_IMAGES,
    "EXT_mesh_gpu_instancing",
    "KHR_lights_punctual",
    "KHR_materials_emissive_strength",
    "KHR_materials_ior",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_specular",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_materials_volume",
    "KHR_mesh_quantization",
    "KHR_node_visibility",
    "KHR_texture_transform",
}
# By their second word, those that change how surfaces look or move and never where they are.
_ONLY_LOOKS = {"materials", "texture", "technique", "techniques", "lights", "animation", "blend"}


def check_required(path: Path, names: list[str]) -> None:
    others = sorted(set(names) - _HONOURED)
    if needed := [name for name in others if not _ONLY_LOOKS.intersection(name.split("_")[1:2])]:
        listed = ", ".join(map(quoted, needed))
        raise refusal(path, f"it requires the unsupported extension {listed}; export it without")
    if others:
        warn(path, f"shown without the unsupported extension {', '.join(map(quoted, others))}")
