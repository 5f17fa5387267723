"""Plain buildings of boxes, in metres with +Y up and the ground floor at 0."""

import numpy as np

_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T
_QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
_TRIANGLES = _QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
Y_TO_Z = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def building(
    width=12, depth=8, storeys=2, height=2.8, slab=0.2, roof=True, rooms=2, tables=0, windows=False
):
    """Return the corners (boxes, 8, 3)."""
    random, boxes = np.random.default_rng(0), []
    for storey in range(storeys + roof):
        floor = storey * (height + slab)
        top = floor + height
        boxes.append([(0, floor - slab, 0), (width, floor, depth)])
        if storey == storeys:
            break
        for z in 0, depth - 0.2:
            bands = [(floor, floor + 0.9), (floor + 2.1, top)] if windows else [(floor, top)]
            boxes += [[(0, low, z), (width, high, z + 0.2)] for low, high in bands]
            for x in np.linspace(0, width - 1, 1 + int(width / 2.5)) if windows else ():
                boxes.append([(x, floor + 0.9, z), (x + 1, floor + 2.1, z + 0.2)])
        boxes += [[(x, floor, 0.2), (x + 0.2, top, depth - 0.2)] for x in (0, width - 0.2)]
        for x in np.arange(1, rooms) * width / rooms:
            boxes.append([(x, floor, 0.2), (x + 0.1, top, 0.7 * depth)])
        for x, z in random.uniform(0.3, (width - 1.9, depth - 1.2), (tables, 2)):
            boxes.append([(x, floor + 0.65, z), (x + 1.6, floor + 0.75, z + 0.9)])
            for a, b in (x, z), (x + 1.54, z), (x, z + 0.84), (x + 1.54, z + 0.84):
                boxes.append([(a, floor, b), (a + 0.06, floor + 0.65, b + 0.06)])
    return blocks(boxes)


def blocks(bounds):
    low, high = np.array(bounds).transpose(1, 0, 2)[:, :, None]
    return low + _CORNERS * (high - low)


def mesh_of(boxes):
    triangles = _TRIANGLES + 8 * np.arange(len(boxes))[:, None, None]
    return boxes.reshape(-1, 3), triangles.reshape(-1, 3)
