"""The entries beside the mesh: packed samples, and stations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from raytracer.checks import whole_number
from tapestry.formats.saved.archive import Archive
from tapestry.geometry.arrays import finite_vector
from tapestry.loop.reserve.rows import WORDS, Rows
from tapestry.loop.reserve.store import LARGEST_CAPACITY
from tapestry.loop.samples.shorts import deflated, inflated
from tapestry.loop.stations.station import MOST_CELLS, Station

_BLOCK = 1 << 14  # rows; its columns stay in the cache
_FARTHEST = 1e50

Entry = tuple[str, np.ndarray | bytes]


def described_rows(rows: Rows) -> dict[str, int]:
    return {"samples": len(rows.table), "origins": len(_used_origins(rows))}


def row_entries(name: str, rows: Rows) -> Iterator[Entry]:
    """Rows from one origin go together, since their offsets from it then change smoothly."""
    used, order = _used_origins(rows), np.argsort(rows.numbers, kind="stable")
    if len(order):
        yield f"{name}/origins", rows.origins[used].astype("<f8")
    for start in range(0, len(order), _BLOCK):
        block = rows.chosen(order[start : start + _BLOCK])
        block.numbers[:] = used.searchsorted(block.numbers)
        yield f"{name}/{start // _BLOCK}", deflated(block.table)


def _used_origins(rows: Rows) -> np.ndarray:
    return np.flatnonzero(np.bincount(rows.numbers))


def read_rows(archive: Archive, name: str) -> Rows:
    described = archive.manifest[name]
    if not (count := whole_number(described["samples"], f"{name} samples", 0)):
        return Rows.none()
    if count > LARGEST_CAPACITY:
        raise archive.refusal(f"it has {count:,} samples, and at most {LARGEST_CAPACITY:,} open")
    if count > archive.size:
        raise ValueError("it claims to hold far more than its size allows")
    shape = whole_number(described["origins"], "origins", 1), 3
    rows = Rows(archive.array(f"{name}/origins", "<f8", shape), np.empty((count, WORDS), np.uint16))
    for start in range(0, count, _BLOCK):
        block = rows.table[start : start + _BLOCK]
        block[:] = inflated(archive.data(f"{name}/{start // _BLOCK}"), *block.shape)
        if not Rows(rows.origins, block).are_sound():
            raise ValueError(f"{name} is out of range")
    if not np.abs(rows.origins).max() < _FARTHEST:
        raise ValueError("origins is out of range")
    return rows


def described_station(station: Station) -> dict[str, Any]:
    return {"eye": station.eye.tolist(), "cells": station.count, "layers": station.layers}


def read_stations(archive: Archive) -> Iterator[Station]:
    """Their cells stay packed until a picture needs them."""
    for number, described in enumerate(archive.manifest["stations"]):
        count, layers = whole_number(described["cells"], "cells", 6), described["layers"]
        if count > MOST_CELLS or layers not in (1, 2):
            raise ValueError(f"station {number} is out of range")
        eye = finite_vector(described["eye"], "a station's eye")
        yield Station(eye, count, int(layers), archive.data(f"stations/{number}"))
