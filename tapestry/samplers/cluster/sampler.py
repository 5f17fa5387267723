"""A sampler whose rays are traced by the workers of a Dask cluster."""

import pickle
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING, Any

from raytracer.checks import unit_rays, whole_number
from tapestry.geometry.arrays import Floats
from tapestry.samplers.cluster.dispatcher import Batch
from tapestry.samplers.cluster.host import traits_of
from tapestry.samplers.cluster.link import Route, dask_version
from tapestry.samplers.cluster.runner import Runner
from tapestry.samplers.custom import is_sampler
from tapestry.samplers.pool import Pool
from tapestry.samplers.protocol import Sampler, Samples, Surfaces
from tapestry.samplers.tasks import Task

if TYPE_CHECKING:
    import distributed


class ClusterSampler(Pool):
    """Sends `sampler` to a cluster once, and shares the rays among its workers.

    `sampler` is a sampler that pickles, or a function of no arguments that makes one. `cluster` is
    a `distributed.Client`, a scheduler's address, or a number of local workers to start. It
    returns when a worker has loaded the sampler (every worker, if they are local), or at once if
    there is no worker yet and `sampler` is ready-made. `luminance_scale`, `illuminance` and
    `camera` are the sampler's, where it has them. So are `surfaces` and `direct`, or else None.
    """

    _offered: list[Task]

    def __init__(
        self,
        sampler: Sampler | Callable[[], Sampler],
        cluster: "distributed.Client | str | int",
    ) -> None:
        dask_version()
        if not (is_sampler(sampler) or callable(sampler)):
            kind = type(sampler).__name__
            raise TypeError(f"give a sampler, or a function that makes one; {kind} is neither")
        self._runner = Runner(_destination(cluster), _pickled(sampler))
        weakref.finalize(self, self._runner.stop)
        try:
            traits = self._runner.start(needs_worker=not is_sampler(sampler))
        except BaseException:
            self.close()
            raise
        vars(self).update(traits_of(sampler) if is_sampler(sampler) else traits)

    @property
    def workers(self) -> int:
        return max(self._runner.ready, 1)

    def submit(self, origins: Floats, directions: Floats, task: Task = "trace") -> Future[Any]:
        if task in ("surfaces", "direct") and task not in self._offered:
            raise ValueError(f"the cluster's sampler does not offer {task}()")
        batch = Batch(pickle.dumps(unit_rays(origins, directions)), Future(), task)
        self._runner.add(batch)
        return batch.future

    @property
    def surfaces(self) -> Callable[[Floats, Floats], Surfaces] | None:
        return partial(self._perform, "surfaces") if "surfaces" in self._offered else None

    @property
    def direct(self) -> Callable[[Floats, Floats], Samples] | None:
        return partial(self._perform, "direct") if "direct" in self._offered else None

    def close(self) -> None:
        """Close the sampler on every worker, and end local workers. A given client stays open."""
        self._runner.close()


def _destination(cluster: Any) -> Route | int:
    from distributed import Client

    if isinstance(cluster, Client):
        if cluster.scheduler is None:
            raise ValueError("the Dask client is not connected")
        return Route(cluster.scheduler.address, cluster.security, bool(cluster.direct_to_workers))
    if isinstance(cluster, str):
        if ":" not in cluster:
            raise ValueError(f"a scheduler's address looks like tcp://HOST:8786, not {cluster!r}")
        return Route(cluster)
    if hasattr(cluster, "__index__") or isinstance(cluster, float):
        return whole_number(cluster, "the number of workers", 1)
    raise TypeError(
        "cluster must be a distributed.Client, a scheduler's address or a number of workers, "
        f"not {type(cluster).__name__}"
    )


def _pickled(sampler: object) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(sampler)
    except (TypeError, AttributeError, RuntimeError, pickle.PicklingError) as error:
        raise TypeError(
            f"the sampler cannot be sent to workers ({error}); "
            "give a function that makes it, and each worker will call that"
        ) from error
