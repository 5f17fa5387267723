"""A glTF file's JSON and its binary data, with every index and every extent checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.files.finding import find_file
from tapestry.files.reading import read_bytes
from tapestry.formats import limits
from tapestry.formats.gltf.compression import decode_meshopt
from tapestry.formats.gltf.container import Json, data_of, extension, read_container
from tapestry.formats.gltf.extensions import MESHOPT, check_required
from tapestry.formats.gltf.legacy import upgraded
from tapestry.formats.limits import check_limit

Rows = slice | NDArray[np.int64]
ALL = slice(None)

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


def normalized(values: NDArray[Any], accessor: Json) -> NDArray[Any]:
    if not accessor.get("normalized") or values.dtype.kind == "f":
        return values
    return np.maximum(values / np.iinfo(_COMPONENTS[accessor["componentType"]]).max, -1.0)


class Damage(FormatError):
    """One place of a file is at fault. Unlike a limit or a missing file, it may spare the rest."""


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.root, self._embedded = read_container(path)
        self._buffers: dict[int, memoryview] = {}
        self._files: dict[Path, memoryview] = {}
        self._views: dict[int, memoryview] = {}
        self._unpacked_bytes = 0
        with self.reading("the header"):
            version = str(self.root.get("asset", {}).get("version", 2))
            # Early files give no version, but are known by their names in place of indices.
            if isinstance(self.root.get("meshes"), dict):
                self.root = upgraded(self.root)
            elif version.partition(".")[0] not in ("1", "2"):
                raise refusal(path, f"this is glTF {quoted(version)}; only 1 and 2 are supported")
            check_required(path, self.root.get("extensionsRequired", []))

    @contextmanager
    def reading(self, place: str) -> Iterator[None]:
        """Blame this place for whatever JSON of the wrong shape makes go wrong inside."""
        try:
            yield
        except FormatError:
            raise
        except KeyError as error:
            cause = f"{place}: {quoted(error.args[0])} is missing, or is not valid there"
            raise self.damage(cause) from None
        except ValueError as error:
            raise self.damage(f"{place}: {error}") from None
        except (TypeError, AttributeError, IndexError, ArithmeticError) as error:
            raise self.damage(f"{place}: a value is of the wrong kind ({error})") from None

    def damage(self, cause: str) -> Damage:
        return Damage(*refusal(self.path, cause).args)

    def item(self, kind: str, index: object, within: Json | None = None) -> Json:
        items = (self.root if within is None else within).get(kind, [])
        if not (type(index) is int and 0 <= index < len(items)):
            raise ValueError(f"there are {len(items)} {kind}, and none is number {quoted(index)}")
        return items[index]

    def count(self, accessor: int) -> int:
        """How many values an accessor claims."""
        count = self.item("accessors", accessor)["count"]
        if type(count) is not int or count < 0:
            raise ValueError(f"accessor {accessor} has the count {quoted(count)}")
        return count

    def view(self, index: int) -> memoryview:
        view = self.item("bufferViews", index)
        if index not in self._views:
            self._views[index] = self._unpack(view, index)
        return self._views[index]

    def _unpack(self, view: Json, index: int) -> memoryview:
        packed = next(filter(None, (extension(view, name) for name in MESHOPT)), None)
        # A file that does not require the extension has the same data uncompressed as well.
        if not (packed and set(MESHOPT) & set(self.root.get("extensionsRequired", []))):
            return self._slice(view, index)
        data = self._slice(packed, index)
        self._unpacked_bytes += int(packed["count"]) * int(packed["byteStride"])
        limit = limits.most_unpacked(sum(map(len, self._buffers.values())))
        check_limit(self.path, self._unpacked_bytes, limit, "bytes of unpacked meshopt data")
        return decode_meshopt(self.path, data, packed)

    def _slice(self, view: Json, index: int) -> memoryview:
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
            self._buffers[index] = self._file(uri) if data is None else memoryview(data)
        return self._buffers[index]

    def _file(self, uri: str) -> memoryview:
        file = find_file(uri, self.path.parent)
        if file is None:
            raise refusal(self.path, f"the buffer {quoted(uri)} is not on this disk")
        if file not in self._files:
            self._files[file] = memoryview(read_bytes(file))
        return self._files[file]

    def accessor(self, index: int, *widths: int, rows: Rows = ALL) -> NDArray[Any]:
        """Some rows of an accessor's values (count, width), where width is one of `widths`."""
        accessor, count = self.item("accessors", index), self.count(index)
        with self.reading(f"accessor {index}"):
            width = _WIDTHS[accessor["type"]]
            if width not in widths:
                raise ValueError(f"a {accessor['type']} does not fit its use")
            dtype = np.dtype(_COMPONENTS[accessor["componentType"]])
            if "bufferView" in accessor:
                values = self._array(accessor, dtype, count, width)
            else:
                things = f"values without data in accessor {index}"
                check_limit(self.path, count, limits.MAX_UNSTORED_VALUES, things)
                values = np.zeros((count, width), dtype)
            if sparse := accessor.get("sparse"):
                index_type = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
                changed = self._array(sparse["indices"], index_type, sparse["count"], 1)[:, 0]
                if changed.max(initial=0) >= count:
                    raise ValueError(f"it has {count} values, and none is number {changed.max()}")
                values = values.copy() if "bufferView" in accessor else values
                values[changed] = self._array(sparse["values"], dtype, sparse["count"], width)
            return normalized(values[rows], accessor)

    def _array(self, source: Json, dtype: np.dtype[Any], count: int, width: int) -> NDArray[Any]:
        data, view = self.view(source["bufferView"]), self.item("bufferViews", source["bufferView"])
        size = width * dtype.itemsize
        # Zero means packed, and glTF 1 has the stride in the accessor.
        stride = view.get("byteStride") or source.get("byteStride") or size
        begin = source.get("byteOffset", 0)
        if begin < 0 or count < 0 or stride < size:
            raise ValueError("its offset, count or stride is too small")
        if begin + (count - 1) * stride + size > len(data):
            raise ValueError(f"its {count:,} values run past the end of their buffer view")
        return np.ndarray((count, width), dtype, data, begin, (stride, dtype.itemsize))
