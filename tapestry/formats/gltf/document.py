"""A glTF file's JSON and its binary data, with every index and every extent checked."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.files.finding import find_file
from tapestry.files.reading import decode, read_bytes
from tapestry.formats import limits
from tapestry.formats.limits import check_limit

Json = dict[str, Any]

SUPPORTED_EXTENSIONS = frozenset(
    {
        "EXT_mesh_gpu_instancing",
        "EXT_texture_webp",
        "KHR_lights_punctual",
        "KHR_materials_emissive_strength",
        "KHR_materials_ior",
        "KHR_materials_pbrSpecularGlossiness",
        "KHR_materials_specular",
        "KHR_materials_transmission",
        "KHR_materials_unlit",
        "KHR_materials_volume",
        "KHR_mesh_quantization",
        "KHR_texture_transform",
    }
)
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


def extension(item: Json, name: str) -> Json:
    return item.get("extensions", {}).get(name, {})


def data_of(uri: str) -> bytes | None:
    """What a data URI holds; None for any other URI."""
    if uri[:5].lower() != "data:":
        return None
    header, _, payload = uri.partition(",")
    data = unquote_to_bytes(payload)
    return base64.b64decode(data + b"==") if header.endswith(";base64") else data


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path)
        text, self._embedded = self._split_glb(data) if data[:4] == b"glTF" else (data, None)
        self._buffers: dict[int, memoryview] = {}
        try:
            self.root: Json = json.loads(decode(text))
        except json.JSONDecodeError as error:
            cause = f"neither GLB nor whole, valid JSON ({error.msg})"
            raise refusal(path, cause, error.lineno) from None
        except (RecursionError, ValueError):
            raise refusal(path, "the JSON nests too deeply or has an endless number") from None
        with self.reading("the header"):
            self._check_header()

    def _split_glb(self, data: bytes) -> tuple[bytes, memoryview | None]:
        version, length = struct.unpack("<4xII", data[:12].ljust(12, b"\xff"))
        if length > len(data):
            raise refusal(self.path, f"the file is cut short after {len(data):,} bytes")
        if version != 2:
            raise refusal(self.path, f"this is glTF {version}; only glTF 2 is supported")
        chunks: dict[bytes, memoryview] = {}
        at = 12
        while at + 8 <= length and len(chunks) < 2:
            size, kind = struct.unpack_from("<I4s", data, at)
            at += 8 + size
            if at > len(data):
                raise refusal(self.path, "a chunk runs past the end of the file")
            chunks.setdefault(kind, memoryview(data)[at - size : at])
        if b"JSON" not in chunks:
            raise refusal(self.path, "the file has no JSON chunk")
        return bytes(chunks[b"JSON"]), chunks.get(b"BIN\0")

    def _check_header(self) -> None:
        version = str(self.root["asset"].get("version", "1"))
        if version.partition(".")[0] != "2":
            raise refusal(self.path, f"this is glTF {quoted(version)}; only glTF 2 is supported")
        unsupported = set(self.root.get("extensionsRequired", [])) - SUPPORTED_EXTENSIONS
        if unsupported:
            names = ", ".join(map(quoted, sorted(unsupported)))
            cause = f"it requires the unsupported extension {names}; export it without that"
            raise refusal(self.path, cause)

    @contextmanager
    def reading(self, place: str) -> Iterator[None]:
        """Blame this place for whatever JSON of the wrong shape makes go wrong inside."""
        try:
            with np.errstate(all="ignore"):
                yield
        except FormatError:
            raise
        except KeyError as error:
            cause = f"{place}: {quoted(error.args[0])} is missing, or is not valid there"
            raise refusal(self.path, cause) from None
        except ValueError as error:
            raise refusal(self.path, f"{place}: {error}") from None
        except (TypeError, AttributeError, IndexError, ArithmeticError) as error:
            raise refusal(self.path, f"{place}: a value is of the wrong kind ({error})") from None

    def item(self, kind: str, index: object, within: Json | None = None) -> Json:
        items = (self.root if within is None else within).get(kind, [])
        if not (type(index) is int and 0 <= index < len(items)):
            raise ValueError(f"there are {len(items)} {kind}, and none is number {quoted(index)}")
        return items[index]

    def view(self, index: int) -> memoryview:
        view = self.item("bufferViews", index)
        buffer = self._buffer(view["buffer"])
        begin, length = view.get("byteOffset", 0), view["byteLength"]
        if not 0 <= begin <= begin + length <= len(buffer):
            raise ValueError(f"buffer view {index} runs past the end of its buffer")
        return buffer[begin : begin + length]

    def _buffer(self, index: int) -> memoryview:
        uri = self.item("buffers", index).get("uri", "")
        if index not in self._buffers:
            data = data_of(uri) if uri else self._embedded
            if data is None and not uri:
                raise ValueError(f"buffer {index} has no data")
            if data is None:
                folder = self.path.parent
                file = find_file(unquote(uri), folder) or find_file(uri, folder)
                if file is None:
                    raise refusal(self.path, f"the buffer {quoted(uri)} is not on this disk")
                data = read_bytes(file)
            self._buffers[index] = memoryview(data)
        return self._buffers[index]

    def accessor(self, index: int, *widths: int) -> NDArray[Any]:
        """An accessor's values (count, width), where width must be one of `widths`."""
        accessor = self.item("accessors", index)
        with self.reading(f"accessor {index}"):
            count, width = accessor["count"], _WIDTHS[accessor["type"]]
            if width not in widths:
                raise ValueError(f"a {accessor['type']} does not fit its use")
            check_limit(self.path, count, limits.MAX_VERTICES, f"values in accessor {index}")
            dtype = np.dtype(_COMPONENTS[accessor["componentType"]])
            if "bufferView" in accessor:
                values = self._array(accessor, dtype, count, width)
            else:
                values = np.zeros((count, width), dtype)
            if sparse := accessor.get("sparse"):
                index_type = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
                rows = self._array(sparse["indices"], index_type, sparse["count"], 1)[:, 0]
                if rows.max(initial=0) >= count:
                    raise ValueError(f"it has {count} values, and none is number {rows.max()}")
                values = values.copy()
                values[rows] = self._array(sparse["values"], dtype, sparse["count"], width)
            if accessor.get("normalized") and dtype.kind != "f":
                return np.maximum(values / np.iinfo(dtype).max, -1.0)
            return values

    def _array(self, source: Json, dtype: np.dtype[Any], count: int, width: int) -> NDArray[Any]:
        data = self.view(source["bufferView"])
        size = width * dtype.itemsize
        stride = self.item("bufferViews", source["bufferView"]).get("byteStride") or size
        begin = source.get("byteOffset", 0)
        if begin < 0 or count < 0 or stride < size:
            raise ValueError("its offset, count or stride is too small")
        if begin + (count - 1) * stride + size > len(data):
            raise ValueError(f"its {count:,} values run past the end of their buffer view")
        return np.ndarray((count, width), dtype, data, begin, (stride, dtype.itemsize))
