"""Four rooms, each with its own paint and lamp. Three are joined by doors, and one is sealed.

z = 8  +---------+---------+
       |  blue   | SEALED  |      The walls have no thickness, and all rooms share one floor.
z = 4  +-- ------+---------+      The sealed room's lamp is magenta, and far the brightest.
       |  red         green|
z = 0  +---------+---------+
     x = 0       4         8
"""

import numpy as np

from raytracer import Material, Scene

PAINTS = {
    (0, 0): (0.7, 0.3, 0.2),
    (4, 0): (0.2, 0.7, 0.2),
    (0, 4): (0.2, 0.5, 0.7),
    (4, 4): (0.8, 0.05, 0.8),
}
SEALED, HEIGHT = (4, 4), 2.8
TABLE = np.array([(1.5, 0.0, 1.5), (2.7, 0.75, 2.3)])
_GREY, _GAP = 2 * len(PAINTS), 1e-3


def house(turn=0.0):
    """`turn` is in radians about the vertical."""
    quads = []

    def panel(low, high, material):
        low, high = np.array(low, float), np.array(high, float)
        one, other = np.diag(high - low)[high != low]
        quads.append(([low, low + one, high, low + other], material))

    for number, (x, z) in enumerate(PAINTS):
        for axis, side in (0, 0), (0, 4), (2, 0), (2, 4):
            place = (x, 0, z)[axis] + side
            is_door = place == 4 and (z if axis == 0 else x) == 0
            pieces = [(0, 1.1, 0), (1.1, 1.9, 2.1), (1.9, 4, 0)] if is_door else [(0, 4, 0)]
            for start, end, bottom in pieces:
                low, high = [x + start, bottom, z + start], [x + end, HEIGHT, z + end]
                low[axis] = high[axis] = place + (-_GAP if side else _GAP)
                panel(low, high, number)
        panel((x + 1.5, HEIGHT - 0.01, z + 1.5), (x + 2.5, HEIGHT - 0.01, z + 2.5), 4 + number)
    for y in 0, HEIGHT:
        panel((0, y, 0), (8, y, 8), _GREY)
    for axis in range(3):
        for face in TABLE[:, axis]:
            low, high = TABLE.copy()
            low[axis] = high[axis] = face
            panel(low, high, _GREY)
    lamps = [(400.0, 0.0, 400.0) if room == SEALED else (10.0,) * 3 for room in PAINTS]
    materials = [Material(base_color=paint) for paint in PAINTS.values()]
    materials += [Material(base_color=(0, 0, 0), emission=lamp) for lamp in lamps]
    corners = np.arange(4 * len(quads)).reshape(-1, 4)
    return Scene(
        turned(np.vstack([points for points, _ in quads]), turn),
        corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
        materials=[*materials, Material(base_color=(0.5, 0.5, 0.5))],
        material_indices=np.repeat([material for _, material in quads], 2),
    )


def turned(points, turn):
    cos, sin = np.cos(turn), np.sin(turn)
    return np.asarray(points, float) @ [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]


def standing_places(random, count):
    """Eyes in the three open rooms, clear of the walls and the table."""
    rooms = np.array([room for room in PAINTS if room != SEALED])
    spots = rooms[random.integers(3, size=4 * count)] + random.uniform(0.25, 3.75, (4 * count, 2))
    beside = ((spots < TABLE[0, ::2] - 0.2) | (spots > TABLE[1, ::2] + 0.2)).any(axis=1)
    return np.insert(spots[beside][:count], 1, 1.6, axis=1)


def is_magenta(image):
    """Where the sealed room's paint or light shows; no other surface has much less green."""
    return np.minimum(image[..., 0], image[..., 2]) > 1.5 * image[..., 1] + 1e-4
