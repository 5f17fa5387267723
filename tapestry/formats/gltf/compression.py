"""Geometry that is compressed with Draco or with meshoptimizer."""

import io
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapestry.extras import install_command
from tapestry.files.errors import refusal
from tapestry.formats.gltf.container import Json

Corners = NDArray[np.int64]


def decode_draco(data: memoryview, most_faces: int) -> tuple[Corners, dict[int, NDArray[Any]]]:
    """The corners of the triangles, and the values of each attribute by its id."""
    import DracoPy

    if (faces := _draco_faces(io.BytesIO(data))) > most_faces:
        raise ValueError(f"its Draco data claims {faces:,} triangles, far more than its accessor")
    try:
        mesh = DracoPy.decode(bytes(data))
        corners = np.asarray(mesh.faces, np.int64).ravel()
        return corners, {one["unique_id"]: one["data"] for one in mesh.attributes}
    except Exception:  # it has classes of its own, and passes on those of C++
        raise ValueError("its Draco data is damaged") from None


def _draco_faces(stream: io.BytesIO) -> int:
    """The count in the header, since a few bytes can unpack to any number of triangles."""

    def number() -> int:
        value = 0
        for shift in range(0, 35, 7):
            if byte := stream.read(1):
                value |= (byte[0] & 0x7F) << shift
                if byte[0] < 0x80:
                    return value
        raise ValueError("its Draco data is damaged")

    def skip_name() -> None:
        stream.seek(int.from_bytes(stream.read(1)), io.SEEK_CUR)

    def skip_metadata() -> None:
        blocks = 1  # each may hold further ones, which have names
        while blocks:
            for _ in range(number()):
                skip_name()
                stream.seek(number(), io.SEEK_CUR)
            if blocks := blocks - 1 + number():
                skip_name()

    header = stream.read(11)
    if len(header) < 11 or not header.startswith(b"DRACO\2\2\1"):
        raise ValueError("its Draco data is not a mesh of bitstream 2.2")
    if header[10] & 0x80:
        for _ in range(number()):  # of attributes, each with its id
            number()
            skip_metadata()
        skip_metadata()
    if header[8]:  # Edgebreaker begins with its kind of traversal and its vertices
        stream.read(1)
        number()
    return number()


def decode_meshopt(path: Path, data: memoryview, layout: Json) -> memoryview:
    if find_spec("meshopt") is None:
        raise refusal(path, f"EXT_meshopt_compression needs meshopt: {install_command('meshopt')}")
    import meshopt

    count, stride, mode = layout["count"], layout["byteStride"], layout["mode"]
    how = layout.get("filter", "NONE")
    # The decoder asserts these, which would end the process.
    strides = {"NONE": range(4, 257, 4), "EXPONENTIAL": range(4, 257, 4), "QUATERNION": (8,)}
    strides |= {"OCTAHEDRAL": (4, 8), "COLOR": (4, 8)}
    fits = stride in (strides[how] if mode == "ATTRIBUTES" else (2, 4))
    if not fits or type(count) is not int or count < 1 or (mode == "TRIANGLES" and count % 3):
        raise ValueError("its meshopt data has a count or a stride that cannot be")
    try:
        values = meshopt.decode_gltf_buffer(bytes(data), count, stride, mode, how)
    except (RuntimeError, ValueError):
        raise ValueError("its meshopt data is damaged") from None
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
