"""Take the JSON and the embedded data out of a .gltf or .glb file."""

import base64
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

from tapestry.files.errors import refusal
from tapestry.files.reading import decode
from tapestry.formats.downloads import read_model

Json = dict[str, Any]


def extension(item: Json, name: str) -> Json:
    return item.get("extensions", {}).get(name, {})


def data_of(uri: str) -> bytes | None:
    """What a data URI holds; None for any other URI."""
    if uri[:5].lower() != "data:":
        return None
    header, _, payload = uri.partition(",")
    data = unquote_to_bytes(payload)
    return base64.b64decode(data + b"==") if header.lower().endswith(";base64") else data


def read_container(path: Path) -> tuple[Json, memoryview | None]:
    data = read_model(path)
    text, embedded = _split_glb(path, memoryview(data)) if data[:4] == b"glTF" else (data, None)
    try:
        # Not strict, since exporters leave tabs and line breaks in names.
        root = json.loads(decode(bytes(text)), strict=False, parse_float=_number)
    except json.JSONDecodeError as error:
        cause = f"neither GLB nor whole, valid JSON ({error.msg})"
        raise refusal(path, cause, error.lineno) from None
    except (RecursionError, ValueError):
        raise refusal(path, "the JSON nests too deeply or has an endless number") from None
    if not (isinstance(root, dict) and root.keys() & {"asset", "meshes"}):
        raise refusal(path, "this is JSON, but not glTF")
    return root, embedded


def _split_glb(path: Path, data: memoryview) -> tuple[memoryview, memoryview | None]:
    cut_short = refusal(path, f"the file is cut short after {len(data):,} bytes")
    if len(data) < 20:
        raise cut_short
    version, length, first_size = struct.unpack_from("<III", data, 4)
    if version == 1:  # no chunks: the JSON, and then the data
        return data[20 : 20 + first_size], data[20 + first_size :]
    if version != 2:
        raise refusal(path, f"this is GLB {version}; only versions 1 and 2 are supported")
    chunks: dict[bytes, memoryview] = {}
    at = 12
    while at + 8 <= length and len(chunks) < 2:
        if at + 8 > len(data):
            raise cut_short
        size, kind = struct.unpack_from("<I4s", data, at)
        at += 8 + size
        if at > len(data):
            raise cut_short
        chunks.setdefault(kind, data[at - size : at])
    if b"JSON" not in chunks:
        raise refusal(path, "the file has no JSON chunk")
    return chunks[b"JSON"], chunks.get(b"BIN\0")


def _number(text: str) -> float:
    """The standard lets an index or a count be written as 1.0 or 1e3."""
    value = float(text)
    return int(value) if value.is_integer() and text[0] != "-" and value < 2**53 else value
