"""A sampler, a camera and a tapestry, stepped together."""

import warnings

import numpy as np

from raytracer.checks import whole_number
from tapestry.camera.pinhole import Camera, check_camera, limits_for
from tapestry.geometry.arrays import Floats32
from tapestry.loop.choose.tuning import DIRECT_RAYS
from tapestry.loop.draw.compose import Composer
from tapestry.loop.draw.picture import draw
from tapestry.loop.filter.readings import take_readings
from tapestry.loop.reserve.store import USUAL_CAPACITY, checked_capacity
from tapestry.loop.steps import Stepper
from tapestry.mesh.engine import MoveStats
from tapestry.mesh.tapestry import Delaunay, Sweep, Tapestry
from tapestry.samplers.protocol import Sampler, check_sampler
from tapestry.samplers.tasks import offers, perform, sample_repeatedly

_SMALLEST_BATCH = 512
_LARGEST_BATCH = 1 << 16


class Walkthrough:
    """Keeps the picture of a moving camera as good as a small number of rays allows.

    `delaunay`, `sweep` and `max_samples` are those of the mesh, whose limits follow the camera.
    Samples that leave it wait in a reserve of at most `max_reserve`, until they show again.
    With None for a sampler it only moves, which suits a saved walkthrough.
    """

    def __init__(
        self,
        sampler: Sampler | None,
        camera: Camera,
        *,
        delaunay: Delaunay = "exact",
        sweep: Sweep = "auto",
        max_samples: int | None = None,
        max_reserve: int = USUAL_CAPACITY,
    ) -> None:
        if sampler is not None:
            check_sampler(sampler)
        check_camera(camera)
        self.sampler = sampler
        mesh = Tapestry(camera.eye, limits_for(camera), delaunay, sweep, max_samples=max_samples)
        self._stepper = Stepper(mesh, camera)
        self._stepper.reserve.capacity = checked_capacity(max_reserve)
        self._composer = Composer(self._stepper.scratch)

    @property
    def mesh(self) -> Tapestry:
        return self._stepper.mesh

    @property
    def camera(self) -> Camera:
        """The camera of the latest step."""
        return self._stepper.camera

    @property
    def rays_traced(self) -> int:
        return self._stepper.rays

    @property
    def rays_dropped(self) -> int:
        """Rays that came back with a NaN or negative value, and were left out."""
        return self._stepper.dropped

    @property
    def samples_in_reserve(self) -> int:
        return len(self._stepper.reserve)

    @property
    def unseen(self) -> float:
        """The share of the latest picture that a saved walkthrough knows nothing of."""
        return self._composer.unseen

    @property
    def converged(self) -> bool:
        """Whether the latest step found that more rays would not improve this view."""
        return self._stepper.converged

    def step(self, camera: Camera, rays: int = 1000) -> MoveStats:
        """Move to `camera`, then trace at most `rays` rays. The same calls give the same result.

        Only the rays of the sampler's `trace` count.
        """
        check_camera(camera)
        rays, stepper = whole_number(rays, "rays", 0), self._stepper
        stats = stepper.follow(camera)
        self._recall()
        while rays and self.sampler is not None and not stepper.converged:
            # In batches, so that a large budget is spent on what the first rays reveal.
            repeats = 1 if offers(self.sampler, "direct") else stepper.repeats
            repeats = min(repeats, max(rays // _SMALLEST_BATCH, 1))
            size = _even_share(rays // repeats, self._batch_size)
            direct = min(DIRECT_RAYS * size, stepper.direct_wanted) * offers(self.sampler, "direct")
            while direct and stepper.direct_wanted:
                direct -= (piece := _even_share(direct, self._batch_size))
                self._trace(piece, 0)
            count = self._trace(size, repeats)
            rays = rays - count * repeats if 8 * count >= size else 0
            self._recall()
        return stats

    def _recall(self) -> None:
        stepper = self._stepper
        stepper.recall(stepper.surfaces_from(self.sampler), is_final=self.sampler is None)
        stepper.add_surfaces(self.sampler)

    @property
    def _batch_size(self) -> int:
        return min(max(len(self.mesh) // 4, _SMALLEST_BATCH), _LARGEST_BATCH)

    def _trace(self, rays: int, visits: int) -> int:
        """Plan, trace and absorb one batch, and return its size."""
        stepper, batch = self._stepper, self._stepper.plan(rays, visits)
        if count := len(batch.directions):
            try:
                origins, directions = np.tile(batch.eye, (count, 1)), batch.directions
                if visits > 1:
                    found = sample_repeatedly(self.sampler, origins, directions, visits)
                else:
                    found = perform(
                        self.sampler, "sample" if visits else "direct", origins, directions
                    )
                stepper.absorb(batch, found)
            finally:
                stepper.abandon(batch)
        return count

    def render(self) -> Floats32:
        """Return the picture: (height, width, 3), linear RGB, top row first."""
        stepper, state = self._stepper, self._stepper.engine.state
        fill_if_waiting(self)
        self.mesh.move_to(self.camera.eye)  # in case the mesh was moved by itself
        if (source := stepper.surfaces_from(self.sampler)) is not None:
            try:
                stepper.add_surfaces(self.sampler)
                layers = take_readings(state, stepper.notes, True, stepper.scratch)
                scene = stepper.generation
                return self._composer.draw(source, scene, layers, self.camera, "full")
            except (RuntimeError, OSError) as error:  # the samples outlive a sampler
                cause = f"the sampler gives no surfaces ({error})"
                warnings.warn(f"{cause}, so the picture is only as sharp as the mesh", stacklevel=2)
        return draw(state, self.camera, "full")

    def invalidate(self) -> None:
        """Say that the scene or its light has changed. The picture stays until rays replace it."""
        self._stepper.invalidate()


def _even_share(rays: int, most: int) -> int:
    """The size of equal batches that add up to `rays`."""
    return -(-rays // -(-rays // most))


def stepper_of(walk: Walkthrough) -> Stepper:
    """For the packages of this project that trace in the background. Not public."""
    return walk._stepper


def fill_if_waiting(walk: Walkthrough) -> None:
    """The mesh of a baked file is empty until it is known which view is wanted."""
    if walk._stepper.has_jumped:
        walk._stepper.recall(None, is_final=walk.sampler is None)


def check_walkthrough(walk: object) -> None:
    if not isinstance(walk, Walkthrough):
        raise TypeError(f"walk must be a tapestry.Walkthrough, not {type(walk).__name__}")
