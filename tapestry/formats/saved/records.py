"""Which entry of the file holds which part of a record."""

import itertools
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

import numpy as np

from raytracer.checks import whole_number
from tapestry.camera.pinhole import Camera, placement
from tapestry.camera.wide import WideCamera
from tapestry.color.photometry import Photometry
from tapestry.formats.saved.archive import Archive, open_archive, write_archive
from tapestry.formats.saved.packed import (
    described_rows,
    described_station,
    read_rows,
    read_stations,
    row_entries,
)
from tapestry.geometry.arrays import finite_vector
from tapestry.loop.record import Record
from tapestry.loop.reserve.rows import Rows
from tapestry.loop.reserve.store import USUAL_CAPACITY, checked_capacity
from tapestry.loop.samples.provenance import Provenance
from tapestry.loop.samples.sample_data import LASTING, LAYER_COLUMNS
from tapestry.loop.stations.stored import StoredSurfaces
from tapestry.mesh.core.limits import Limits
from tapestry.mesh.core.snapshot import Snapshot
from tapestry.mesh.core.state import BLANK, SAMPLE
from tapestry.mesh.tapestry import FEWEST_SAMPLES, Delaunay, Sweep

_FARTHEST = 1e50  # beyond any miss


def write_record(path: Path, record: Record) -> None:
    snapshot = record.snapshot
    manifest = {
        "vertices": len(snapshot.points),
        "eye": snapshot.eye.tolist(),
        "camera": _described(record.camera),
        "limits": asdict(record.limits),
        "delaunay": record.delaunay,
        "sweep": record.sweep,
        "max_samples": record.max_samples,
        "rays_traced": record.rays_traced,
        "rays_dropped": record.rays_dropped,
        "label": asdict(record.label),
        "max_reserve": record.max_reserve,
        "grain": record.grain,
        "shown": described_rows(record.shown),
        "reserve": described_rows(record.reserve),
        "stations": [described_station(station) for station in record.stored.stations],
    }
    arrays = {
        "points": snapshot.points.astype("<f8", copy=False),
        "colors": snapshot.colors.astype("<f8", copy=False),
        "triangles": snapshot.triangles.astype("<u4"),
        "kind": record.kind,
        "born": record.born.astype("<u4", copy=False),
        **{name: record.notes[name].astype(LASTING[name][0], copy=False) for name in LASTING},
    }
    if record.layers is not None:
        arrays["layers"] = record.layers.astype("<f4", copy=False)
    entries = itertools.chain(
        arrays.items(),
        row_entries("shown", record.shown),
        row_entries("reserve", record.reserve),
        ((f"stations/{n}", station.data) for n, station in enumerate(record.stored.stations)),
    )
    write_archive(path, manifest, entries)


def read_record(path: Path) -> Record:
    with open_archive(path) as archive:
        manifest = archive.manifest
        count = whole_number(manifest["vertices"], "vertices", 4)
        kind, cap = archive.array("kind", "u1", (count,)), manifest["max_samples"]
        _require("kind", kind.min() >= SAMPLE and kind.max() <= BLANK)
        _require("delaunay", manifest["delaunay"] in get_args(Delaunay))
        _require("sweep", manifest["sweep"] in get_args(Sweep))
        notes = _notes(archive, count)
        layers = None
        if notes["layered"].any():
            layers = archive.array("layers", "<f4", (count, LAYER_COLUMNS))
            _require("layers", np.isfinite(layers).all())
        return Record(
            label=_label(**manifest["label"]),
            camera=_camera(**manifest["camera"]),
            limits=Limits(**manifest["limits"]),
            delaunay=manifest["delaunay"],
            sweep=manifest["sweep"],
            max_samples=None if cap is None else whole_number(cap, "max_samples", FEWEST_SAMPLES),
            rays_traced=whole_number(manifest["rays_traced"], "rays_traced", 0),
            rays_dropped=whole_number(manifest["rays_dropped"], "rays_dropped", 0),
            snapshot=_snapshot(archive, count, kind != SAMPLE),
            kind=kind,
            born=archive.array("born", "<u4", (count,)),
            notes=notes,
            layers=layers,
            **_kept_beside_the_mesh(archive),
        )


def _kept_beside_the_mesh(archive: Archive) -> dict[str, Any]:
    manifest = archive.manifest
    if not manifest.keys() & {"max_reserve", "grain", "shown", "reserve", "stations"}:
        nothing = {"shown": Rows.none(), "reserve": Rows.none(), "stored": StoredSurfaces()}
        return nothing | {"max_reserve": USUAL_CAPACITY, "grain": 0.0}
    _require("grain", 0 <= manifest["grain"] < math.inf)
    return {
        "max_reserve": checked_capacity(manifest["max_reserve"]),
        "grain": float(manifest["grain"]),
        "shown": read_rows(archive, "shown"),
        "reserve": read_rows(archive, "reserve"),
        "stored": StoredSurfaces(read_stations(archive)),
    }


def _notes(archive: Archive, count: int) -> dict[str, np.ndarray]:
    # Version 1 knew no surfaces, and its `noise` and `texture` were an earlier filter's scratch.
    unsaid = ("noise", "layered") if archive.manifest["version"] == 1 else ()
    return {
        name: np.zeros(count, dtype)
        if name in unsaid
        else archive.array(name, dtype, (count, *row))
        for name, (dtype, row) in LASTING.items()
    }


def _snapshot(archive: Archive, count: int, is_base: np.ndarray) -> Snapshot:
    points, colors = (archive.array(name, "<f8", (count, 3)) for name in ("points", "colors"))
    triangles = archive.array("triangles", "<u4", (2 * count - 4, 3)).astype(np.int64)
    _require("points", np.abs(points).max() < _FARTHEST)
    _require("colors", np.isfinite(colors).all())
    _require("triangles", triangles.max() < count)
    eye = finite_vector(archive.manifest["eye"], "eye")
    return Snapshot(eye, points, colors, triangles, is_base)


def _described(camera: Camera) -> dict[str, Any]:
    return dict(zip(("eye", "target", "up"), placement(camera), strict=True)) | {
        "projection": camera.projection if isinstance(camera, WideCamera) else "perspective",
        "angles": camera.angles if isinstance(camera, WideCamera) else [camera.fov],
        "size": camera.size,
    }


def _camera(projection: Any, angles: Any, **rest: Any) -> Camera:
    if projection == "perspective":
        return Camera(fov=angles[0], **rest)
    return WideCamera(projection=projection, angles=angles, **rest)


def _label(digests: Any, settings: Any, photometry: Any, scale: Any, flags: Any) -> Provenance:
    _require("digests", isinstance(digests, dict) and _are_words(list(digests.values())))
    _require("settings", isinstance(settings, str | None))
    _require("scale", scale is None or 0 < scale < math.inf)
    _require("flags", isinstance(flags, dict) and all(map(_are_words, flags.values())))
    weights = tuple(finite_vector(photometry["weights"], "weights").tolist())
    meter = Photometry(weights, bool(photometry["calibrated"]), bool(photometry["illuminance"]))
    return Provenance(digests, settings, meter, scale, flags)


def _are_words(values: Any) -> bool:
    return isinstance(values, list) and all(isinstance(value, str) for value in values)


def _require(name: str, holds: object) -> None:
    if not holds:
        raise ValueError(f"{name} is out of range")
