"""The triangles of one glTF primitive and the attributes of their vertices, however stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import quoted
from tapestry.formats.flaws import Blame, named_faces
from tapestry.formats.gltf.compression import decode_draco
from tapestry.formats.gltf.container import Json, extension
from tapestry.formats.gltf.document import ALL, Document, Rows, normalized
from tapestry.formats.gltf.extensions import DRACO
from tapestry.formats.polygons import unstrip

_TRIANGLES, _STRIP, _FAN = 4, 5, 6


def surfaces_of(mesh: Json) -> list[Json]:
    """The primitives that have an area: not points, and not lines."""
    return [
        primitive
        for primitive in mesh.get("primitives", [])
        if primitive.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)
        and "POSITION" in primitive["attributes"]
    ]


def claimed_size(document: Document, primitive: Json) -> tuple[int, int]:
    """How many vertices and triangles a primitive says that it uses, at most."""
    positions = primitive["attributes"]["POSITION"]
    corners = document.count(primitive.get("indices", positions))
    is_list = primitive.get("mode", _TRIANGLES) == _TRIANGLES
    return min(document.count(positions), corners), corners // 3 if is_list else max(corners - 2, 0)


class Primitive:
    def __init__(
        self, document: Document, source: Json, morph_weights: tuple[float, ...], blame: Blame
    ) -> None:
        self.attributes: Json = source["attributes"]
        self._document = document
        self._morphs = list(zip(morph_weights, source.get("targets", []), strict=False))
        self._decoded: dict[str, NDArray[Any]] = {}
        self._count = document.count(self.attributes["POSITION"])
        self._used: Rows = ALL
        is_stored = {"bufferView", "sparse"} & self._accessor("POSITION").keys()
        mode = source.get("mode", _TRIANGLES)
        if not is_stored and (packed := extension(source, DRACO)):
            # Encoders leave the accessor's count a little off, so there is room to spare.
            most_faces = 2 * claimed_size(document, source)[1]
            corners, values = decode_draco(document.view(packed["bufferView"]), most_faces)
            self._decoded = {name: values[n] for name, n in packed["attributes"].items()}
            self._count, mode = len(self._decoded["POSITION"]), _TRIANGLES
        elif not is_stored:
            names = ", ".join(map(quoted, source.get("extensions", {})))
            raise ValueError(
                f"its vertices need the unsupported {names}" if names else "it is empty"
            )
        elif "indices" in source:
            corners = document.accessor(source["indices"], 1)[:, 0].astype(np.int64)
        else:  # by way of the accessor, which checks the count against the data
            corners = np.arange(len(document.accessor(self.attributes["POSITION"], 3)))
        is_pooled, triangles = len(corners) < self._count, _triangles(corners, mode)
        starts = np.arange(0, triangles.size + 1, 3)
        if (kept := named_faces(self._count, triangles.ravel(), starts, blame)) is not None:
            triangles = triangles[kept]
        # Some exporters give all primitives one pool of vertices, of which each uses a few.
        if is_pooled:
            self._used = np.unique(corners[(corners >= 0) & (corners < self._count)])
            triangles = np.searchsorted(self._used, triangles)
        self.triangles = triangles.astype(np.int32)

    def attribute(self, name: str, *widths: int) -> NDArray[Any] | None:
        """Values (v, width) after morphing, or None if it has none of that name."""
        if name not in self.attributes:
            return None
        if name in self._decoded:
            values = self._decoded[name]
            if values.shape[1] not in widths or len(values) != self._count:
                raise ValueError(f"its Draco data has the wrong shape for {name}")
            values = normalized(values[self._used], self._accessor(name))
        else:
            values = self._stored(self.attributes, name, widths)
        for weight, target in self._morphs:
            if weight and name in target:
                values = values + float(weight) * self._stored(target, name, widths)
        return values

    def _accessor(self, name: str) -> Json:
        return self._document.item("accessors", self.attributes[name])

    def _stored(self, owner: Json, name: str, widths: tuple[int, ...]) -> NDArray[Any]:
        if (count := self._document.count(owner[name])) != self._count:
            raise ValueError(f"it has {self._count} vertices but {count} of {name}")
        return self._document.accessor(owner[name], *widths, rows=self._used)


def _triangles(corners: NDArray[np.int64], mode: int) -> NDArray[np.int64]:
    if mode == _STRIP:
        corners = unstrip(corners).astype(np.int64)
    elif mode == _FAN:
        second = np.arange(1, len(corners) - 1)
        corners = corners[np.column_stack([np.zeros_like(second), second, second + 1])]
    elif len(corners) % 3:
        raise ValueError(f"{len(corners)} corners do not make whole triangles")
    return corners.reshape(-1, 3)
