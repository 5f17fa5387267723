"""Draw the figures of docs/how-it-works.md from computed geometry.

python benchmarks/drawings.py [--out docs/images]
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull, Delaunay
from tiny import parse_options

from tapestry.mesh.core.icosphere import icosphere

INK, GREY, FAINT, BLUE, RED = "#222", "#777", "#ccc", "#36c", "#c33"
SOLID, PALE_BLUE, PALE_RED = "#e4e0d8", "#dde7fa", "#fadddd"


class Sheet:
    """An SVG with its own white ground, so that it reads on a dark page too. y runs down."""

    def __init__(self, height: int) -> None:
        self.origin = np.zeros(2)
        self.parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 840 {height}"'
            ' font-family="sans-serif" font-size="14" stroke-linejoin="round">',
            f'<rect width="840" height="{height}" rx="8" fill="#fff"/>',
        ]

    def panel(self, x: float, y: float) -> None:
        self.origin = np.array([x, y])

    def line(self, points, color=INK, width=1.2, fill="none", dashed=False, tag="polyline") -> None:
        places = " ".join(f"{x:.1f},{y:.1f}" for x, y in np.add(points, self.origin))
        self._shape(f'{tag} points="{places}"', color, width, fill, dashed)

    def polygon(self, points, fill="none", color=INK, width=1.2) -> None:
        self.line(points, color, width, fill, tag="polygon")

    def box(self, left, top, right, bottom, fill=SOLID, color="none") -> None:
        self.polygon([(left, top), (right, top), (right, bottom), (left, bottom)], fill, color)

    def circle(self, centre, radius, color=BLUE, fill="none", dashed=False) -> None:
        x, y = self.origin + centre
        self._shape(f'circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}"', color, 1.2, fill, dashed)

    def dots(self, points, color=INK, radius=2.6, hollow=False) -> None:
        for point in points:
            self.circle(point, radius, color, "#fff" if hollow else color)

    def arrow(self, points, color=INK) -> None:
        tip, back = points[-1], 8 * unit(np.subtract(points[-2], points[-1]))
        side = back[::-1] * (0.45, -0.45)
        self.line(points, color, 1.6)
        self.line([tip + back + side, tip, tip + back - side], color, 1.6)

    def text(self, place, words, color=INK, anchor="middle") -> None:
        x, y = self.origin + place
        self.parts.append(
            f'<text x="{x:.0f}" y="{y:.0f}" fill="{color}" text-anchor="{anchor}">{words}</text>'
        )

    def _shape(self, start: str, color: str, width: float, fill: str, dashed: bool) -> None:
        dashes = ' stroke-dasharray="4 4"' * dashed
        self.parts.append(
            f'<{start} stroke="{color}" stroke-width="{width}" fill="{fill}"{dashes}/>'
        )


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def cross(a, b) -> float:
    return a[0] * b[1] - a[1] * b[0]


def circumcircle(corners) -> tuple[np.ndarray, float]:
    sides = corners[1:] - corners[0]
    offset = np.linalg.solve(2 * sides, (sides**2).sum(axis=1))
    return corners[0] + offset, np.linalg.norm(offset)


def sphere() -> Sheet:
    sheet = Sheet(350)
    sheet.panel(215, 215)
    sheet.box(-190, -195, 190, -180)
    sheet.box(5, -130, 75, -100)
    wall = [(x, -180) for x in (-165, -115, -70, -20)]
    seen = np.array([*wall, (14, -100), (42, -100), (68, -100), (165, -180)], float)
    bases = 92 * np.array([(np.sin(a), -np.cos(a)) for a in np.radians(range(75, 290, 35))])
    sheet.circle((0, 0), 52)
    for point in seen:
        sheet.line([(0, 0), point], FAINT)
    sheet.line(seen, width=2)
    sheet.line([seen[-1], *bases, seen[0]], GREY)
    sheet.dots([*seen, (0, 0)])
    sheet.dots(52 * unit(seen), BLUE, 2)
    sheet.dots(bases, GREY, 3, hollow=True)
    sheet.dots(52 * unit(bases), BLUE, 2, hollow=True)
    sheet.text((0, 20), "eye")
    sheet.text((-82, -160), "samples", anchor="end")
    sheet.text((92, 56), "base vertices", GREY, "start")
    sheet.text((0, 120), "From above: neighbours by direction are joined")

    sheet.panel(635, 165)
    random, gaze = np.random.default_rng(5), unit(np.array([0.22, -0.25, 1]))
    points = []
    for point in unit(random.normal(size=(2500, 3))):
        if point @ gaze > 0.84 and all(point @ other < np.cos(0.15) for other in points):
            points.append(point)
    samples = len(points)
    for point in icosphere()[0]:
        if all(point @ other < np.cos(0.34) for other in points):
            points.append(point)
    points = np.array(points)
    hull = ConvexHull(points)  # its faces are the Delaunay triangles on the sphere

    def arc(a, b):
        along = unit(np.linspace(points[a], points[b], 9))
        return 140 * along[along[:, 2] >= 0, :2]

    chosen = np.argmax(hull.equations[:, :3] @ (-0.45, 0.4, 0.8))
    a, b, c = hull.simplices[chosen]
    sheet.polygon([*arc(a, b), *arc(b, c), *arc(c, a)], PALE_RED, "none")
    edges = {edge for face in hull.simplices for edge in itertools.combinations(sorted(face), 2)}
    for edge in sorted(edges):
        if len(shown := arc(*edge)):
            sheet.line(shown, INK if max(edge) < samples else "#999", 0.9)
    centre = -hull.equations[chosen, 3] * hull.equations[chosen, :3]
    spoke, turns = points[a] - centre, np.linspace(0, 2 * np.pi, 48)[:, None]
    rim = centre + np.cos(turns) * spoke + np.sin(turns) * np.cross(unit(centre), spoke)
    sheet.line(140 * rim[:, :2], RED, 1.6)
    sheet.circle((0, 0), 140)
    sheet.dots(140 * points[:samples, :2], radius=1.8)
    sheet.dots([140 * p[:2] for p in points[samples:] if p[2] > 0], GREY, hollow=True)
    sheet.text((0, 170), "On the sphere: no vertex in any triangle's circle")
    return sheet


def move() -> Sheet:
    sheet = Sheet(290)
    wall = [(x, -190) for x in (-115, -85, -55, 58, 88, 118)]
    chain = np.array([*wall[:3], (-22, -105), (0, -105), (22, -105), *wall[3:]], float)
    old, new = np.array([0.0, 0.0]), np.array([45.0, 0.0])

    def backward(points, eye):
        return [i for i in range(len(points) - 1) if cross(*(points[i : i + 2] - eye)) <= 0]

    (broken,) = backward(chain, new)
    mended = np.delete(chain, broken, axis=0)
    assert not (backward(chain, old) or backward(mended, old) or backward(mended, new))
    captions = "All face the eye", "After a step, one faces backward", "Its farthest vertex is gone"
    for index, (points, eye) in enumerate([(chain, old), (chain, new), (mended, new)]):
        sheet.panel(140 + 280 * index, 225)
        sheet.box(-126, -205, 126, -190)
        sheet.box(-25, -125, 25, -105)
        for point in points:
            sheet.line([eye, point], FAINT, 1)
        sheet.line(points, width=2)
        if index == 1:
            sheet.line(chain[broken : broken + 2], RED, 3.5)
            sheet.arrow([old, new - (7, 0)], GREY)
            sheet.dots([old], GREY, hollow=True)
        if index == 2:
            sheet.line(mended[broken - 1 : broken + 1], BLUE, 3.5)
        sheet.dots([*points, eye])
        if index:
            sheet.dots([chain[broken]], RED, 4, hollow=index == 2)
        sheet.text(eye + np.array([0, 20]), "eye")
        sheet.text((0, 50), captions[index])
    return sheet


def hole() -> Sheet:
    sheet = Sheet(250)
    angles = np.radians([0, 55, 115, 175, 235, 300])
    ring = np.c_[np.cos(angles), np.sin(angles)] * np.c_[[78, 62, 80, 72, 64, 82]]
    assert len(Delaunay([(0, 0), *ring]).simplices) == len(ring)

    def depth(ear):
        """How deep the removed vertex lies in the ear's circle; a reflex corner is no ear."""
        centre, radius = circumcircle(ring[ear])
        convex = cross(*(ring[ear[1:]] - ring[ear[0]])) > 0
        return radius**2 - centre @ centre if convex else np.inf

    left, ears = list(range(len(ring))), []
    while len(left) > 2:
        ears.append(min(([left[i - 2], left[i - 1], left[i]] for i in range(len(left))), key=depth))
        left.remove(ears[-1][1])
    assert set(map(frozenset, ears)) == set(map(frozenset, Delaunay(ring).simplices))
    captions = "A vertex must go", "The best ear is cut", "Then the next", "Delaunay again"
    for index, cut in enumerate((0, 1, 2, len(ears))):
        sheet.panel(105 + 210 * index, 115)
        sheet.polygon(ring, "none" if cut else PALE_RED, width=2)
        for ear in ears[:cut]:
            sheet.polygon(ring[ear], PALE_BLUE)
        if cut in (1, 2):
            sheet.circle(*circumcircle(ring[ears[cut - 1]]), dashed=True)
        if not cut:
            for corner in ring:
                sheet.line([(0, 0), corner])
        sheet.dots(ring)
        if index < 3:
            sheet.dots([(0, 0)], RED, 4, hollow=bool(cut))
        sheet.text((0, 120), captions[index])
    return sheet


def bins() -> Sheet:
    sheet = Sheet(310)
    sheet.panel(150, 148)
    # Triangles seen edge on: the direction of each one's plane, and the distance to it.
    planes = {"A": ((-1, 0), 2.6, RED), "B": ((0, -1), 7.4, BLUE), "C": ((0.6, 0.8), 10.4, GREY)}
    path = np.array([(0, 0), (2.4, 1.8), (3.72, 0.04)])
    for name, (normal, bound, color) in planes.items():
        foot, along = 11 * bound * np.array(normal), np.array([normal[1], -normal[0]])
        sheet.circle((0, 0), 11 * bound, color)
        sheet.line([foot - 22 * along, foot + 52 * along], color, 1, dashed=True)
        sheet.line([foot + 22 * along, foot + 52 * along], color, 4)
        sheet.text(foot + 37 * along + 13 * np.array(normal) + (0, 5), name, color)
    sheet.arrow(11 * path)
    sheet.dots([(0, 0)])
    sheet.text((0, -8), "eye")
    sheet.text((0, 147), "A ball for each of three triangles")

    travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    before = {name: bound for name, (_, bound, _) in planes.items()}
    after = before | {"A": travelled + before["A"] - path[-1] @ planes["A"][0]}
    for top, now, walls, keys in (
        (62, 0, (0, 1, 2, 3, 4, 8, 12, 16), before),
        (200, travelled, (5, 6, 7, 8, 12, 16), after),
    ):
        sheet.panel(335, top)
        sheet.box(0, 0, 30 * walls[0], 34, SOLID)
        for start, stop in itertools.pairwise(walls):
            sheet.box(30 * start, 0, 30 * stop, 34, "none", INK)
        for name, key in keys.items():
            sheet.text((30 * key, 22), name, planes[name][2])
        sheet.arrow([(30 * now, 56), (30 * now, 37)])
        sheet.text((30 * now + 8, 56), "odometer", anchor="start")
    sheet.text((0, -156), "Before: each is filed where its bound runs out", anchor="start")
    sheet.text((0, -36), "After: A is tested, and filed again", anchor="start")
    start = 30 * before["A"]
    sheet.text((start, 22), "A", "#c99")
    sheet.arrow([(start, -3), (start, -20), (30 * after["A"], -20), (30 * after["A"], -3)], RED)
    sheet.text((240, 95), "B only moves to a narrower bin, and C is not touched")
    return sheet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out"), help="folder for pictures")
    folder = parse_options(parser).out
    folder.mkdir(parents=True, exist_ok=True)
    for drawing in (sphere, move, hole, bins):
        text = "\n".join([*drawing().parts, "</svg>\n"])
        (folder / f"{drawing.__name__}.svg").write_text(text, "utf-8")


if __name__ == "__main__":
    main()
