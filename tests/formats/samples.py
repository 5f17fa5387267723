"""Small files of each format, and measures of the scenes that they give."""

import base64
import io
import json
import struct

import numpy as np
from PIL import Image

U_OUTLINE = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]  # of area 7
TRIANGLE = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0)], np.float32)
HOUSE_POINTS = [(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0), (1, 2, 0)]
HOUSE_FACES = [(0, 1, 2, 3), (3, 2, 4)]  # of area 3


def corners(scene):
    return scene.vertices[scene.triangles]


def area_vectors(scene):
    a, b, c = corners(scene).transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def area(scene):
    return np.linalg.norm(area_vectors(scene), axis=1).sum()


def png(pixels, dtype=np.uint8):
    stream = io.BytesIO()
    Image.fromarray(np.array(pixels, dtype)).save(stream, "PNG")
    return stream.getvalue()


def ply(encoding, points=HOUSE_POINTS, faces=HOUSE_FACES, newline="\n", count=("uchar", "B")):
    """With red vertices, and with properties and an element that mean nothing to a reader."""
    header = f"""ply
format {encoding} 1.0
comment made for a test
element vertex {len(points)}
property float scan confidence
property double x
property double y
property double z
property uchar red
property uchar green
property uchar blue
element face {len(faces)}
property short flags
property list {count[0]} int vertex_indices
property float quality
element edge 1
property int vertex1
end_header
""".replace("\n", newline).encode()
    rows = [("fdddBBB", (0.5, *point, 255, 0, 0)) for point in points]
    rows += [(f"h{count[1]}{len(face)}if", (7, len(face), *face, 0.5)) for face in faces]
    rows += [("i", (1,))]
    if encoding == "ascii":
        return header + "".join(" ".join(map(str, row)) + newline for _, row in rows).encode()
    order = ">" if "big" in encoding else "<"
    return header + b"".join(struct.pack(order + layout, *row) for layout, row in rows)


def binary_stl(header=b""):
    facet = struct.pack("<12fH", 0, 0, 1, *TRIANGLE.ravel(), 0)
    return header.ljust(80) + struct.pack("<I", 2) + 2 * facet


def text_stl(name="part"):
    vertices = "".join(f"   vertex {x} {y} {z}\n" for x, y, z in TRIANGLE)
    facet = f" facet normal 0 0 1\n  outer loop\n{vertices}  endloop\n endfacet\n"
    return f"solid {name}\n{facet}endsolid {name}\n"


class Gltf:
    """One node that shows one primitive, for a test to change."""

    def __init__(self, points=TRIANGLE):
        self.data = b""
        self.node = {"mesh": 0}
        self.root = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        self.attributes = {"POSITION": self.accessor(np.float32(points))}
        self.primitive = {"attributes": self.attributes}
        self.root |= {
            "meshes": [{"primitives": [self.primitive]}],
            "nodes": [self.node],
            "scenes": [{"nodes": [0]}],
        }

    def view(self, data, **more):
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more}
        self.root["bufferViews"].append(view)
        self.data += data + bytes(-len(data) % 4)
        return len(self.root["bufferViews"]) - 1

    def accessor(self, values, **more):
        kinds = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "float32": 5126}
        width = values.size // len(values)
        accessor = {
            "bufferView": self.view(values.tobytes()),
            "componentType": kinds[values.dtype.name],
            "count": len(values),
            "type": {1: "SCALAR", 16: "MAT4"}.get(width, f"VEC{width}"),
        }
        self.root["accessors"].append(accessor | more)
        return len(self.root["accessors"]) - 1

    def add_node(self, **node):
        self.root["scenes"][0]["nodes"].append(len(self.root["nodes"]))
        self.root["nodes"].append(node)

    def set_material(self, **material):
        self.root["materials"] = [material]
        self.primitive["material"] = 0

    def text(self, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps(self.root | {"buffers": [{"uri": uri, "byteLength": len(self.data)}]})

    def binary(self):
        text = json.dumps(self.root | {"buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.data), b"BIN") + self.data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def draco_gltf(data, vertex_count, corner_count):
    gltf = Gltf()
    gltf.primitive["indices"] = gltf.accessor(np.uint8([0]), count=corner_count)
    gltf.root["accessors"][0]["count"] = vertex_count
    for accessor in gltf.root["accessors"]:
        del accessor["bufferView"]
    packed = {"bufferView": gltf.view(data), "attributes": {"POSITION": 0}}
    gltf.primitive["extensions"] = {"KHR_draco_mesh_compression": packed}
    gltf.root["extensionsRequired"] = ["KHR_draco_mesh_compression"]
    return gltf


def old_gltf():
    """glTF 1 as GLB: a red triangle shown twice by one node, with a stride in its accessor."""
    data = np.pad(TRIANGLE, ((0, 0), (0, 1))).tobytes()
    accessor = {"bufferView": "v", "byteStride": 16, "componentType": 5126, "count": 3}
    mesh = {"primitives": [{"attributes": {"POSITION": "p"}, "material": "red"}]}
    root = {
        "buffers": {"binary_glTF": {"uri": "data:,"}},
        "bufferViews": {"v": {"buffer": "binary_glTF", "byteLength": len(data)}},
        "accessors": {"p": accessor | {"type": "VEC3"}},
        "materials": {"grey": {}, "red": {"values": {"diffuse": [1, 0, 0, 1]}}},
        "meshes": {"a": mesh, "b": mesh},
        "nodes": {"n": {"meshes": ["a", "b"]}, "top": {"children": ["n"], "scale": [2, 2, 2]}},
        "scenes": {"empty": {}, "main": {"nodes": ["top"]}},
        "scene": "main",
    }
    text = json.dumps(root).encode()
    return struct.pack("<4s4I", b"glTF", 1, 20 + len(text + data), len(text), 0) + text + data
