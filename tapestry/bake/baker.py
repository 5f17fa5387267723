"""Go round the stops again and again, with more rays each time, so that any end is a good one."""

import math
import time
from collections.abc import Callable

from tapestry.bake.route import Route, all_round
from tapestry.bake.spread import Spread
from tapestry.bake.stations import Surveyor
from tapestry.bake.tracing import Tracing, Waiting
from tapestry.camera.pinhole import Camera
from tapestry.camera.wide import WideCamera
from tapestry.loop.choose.tuning import DIRECT_RAYS
from tapestry.loop.stations.trail import Stop, Trail
from tapestry.loop.surveying import unseen_share
from tapestry.loop.walkthrough import Walkthrough, stepper_of
from tapestry.samplers.tasks import offers

_FIRST_RAYS = 256  # for each stop
_GROWTH = 3  # from round to round
_LONGEST_VISIT = 10.0  # seconds, since saves wait for its end
_ASIDE = 0.12  # of a path's rays go all round, for a walker who turns the head
_MOST_UNSEEN = 0.004  # of the view from any place
_MOST_CHECKED = 8_000_000  # cells of all stations; more are slow to unpack, and cover no more


class Baker:
    def __init__(self, walk: Walkthrough, route: Route, is_sharp: bool) -> None:
        """Unless it `is_sharp`, the stations grow only as the samples do."""
        assert walk.sampler is not None
        self._walk, self._stepper, self._first = walk, stepper_of(walk), walk.camera
        self._tracing, self._surveyor = (
            Tracing(walk.sampler, self._stepper),
            Surveyor(walk, is_sharp),
        )
        self._has_surfaces = offers(walk.sampler, "surfaces")
        self._direct_a_ray = DIRECT_RAYS * offers(walk.sampler, "direct")
        self._spread, stored = Spread(walk.rays_traced), self._stepper.stored
        self.stops = route.stops + [place for place in route.places if stored.at(place.eye)]
        self._places = [place for place in route.places if not stored.at(place.eye)]
        self._most_stops = (2 if self._has_surfaces else 1) * len(route.stops) + 2
        self.unseen: float | None = None  # the mean share of the view from the places

    @property
    def coverage(self) -> str:
        visited = sum(self._stepper.stored.at(stop.eye) is not None for stop in self.stops)
        seen = (
            "" if self.unseen is None else f", {math.floor(1000 - 1000 * self.unseen) / 10}% seen"
        )
        return f"{visited} of {len(self.stops)} stops, {len(self._surveyor.sharp)} sharp{seen}"

    @property
    def is_rough(self) -> bool:
        return self._has_surfaces and len(self._surveyor.sharp) < len(self.stops)

    def run(
        self, rays: float, deadline: float, waiting: Waiting, report: Callable[[bool], None]
    ) -> None:
        """Trace so many more rays, or until a time of `time.monotonic`.

        The sampler is waited for within `waiting`. `report` is called whenever the mesh is whole,
        and told whether the walkthrough may then be put to `rest`.
        """
        self._deadline, self._report, self._tracing.waiting = deadline, report, waiting
        goal, size = self._walk.rays_traced + rays, float(_FIRST_RAYS * len(self.stops))
        try:
            while self._has_time:
                before, cells, started = self._spent, self._cells, time.monotonic()
                left = max(goal - before, 0)
                self._go_round(int(left if left < 1.5 * size else size), goal)
                traced, is_done = self._spent - before, self._spent >= goal
                if (is_done or not traced) and self._cells < 1.02 * cells + 1:
                    break  # the last rounds have no rays, and only sharpen the stations
                rate = traced / (time.monotonic() - started)
                seconds = min(_LONGEST_VISIT * len(self.stops), deadline - time.monotonic())
                size = max(min(_GROWTH * traced, rate * seconds), _FIRST_RAYS)
            self._tracing.finish()
        finally:
            self._tracing.cancel()

    def rest(self) -> None:
        """Leave the walkthrough at its first view with all samples in the reserve, to be saved."""
        self._stepper.jump(self._first)
        self._stepper.trail = Trail()

    @property
    def _has_time(self) -> bool:
        """The first stop is always made, so that there is a file."""
        return time.monotonic() < self._deadline or not self._stepper.stored

    @property
    def _cells(self) -> int:
        return sum(station.count for station in self._stepper.stored.stations)

    @property
    def _spent(self) -> int:
        return self._walk.rays_traced + self._tracing.rays_under_way

    def _go_round(self, rays: int, goal: float) -> None:
        # Far apart, and the least visited first: a round that is cut short is then still even.
        order = sorted(range(len(self.stops)), key=lambda n: (self.stops[n].rays, n * 0.618 % 1))
        end = self._spent + rays
        self._surveyor.allow_for(rays, self._deadline)
        for done, number in enumerate(order):
            if not self._has_time:
                return
            self._visit(self.stops[number], (end - self._spent) // (len(order) - done))
        if self.unseen is None or self._cells < _MOST_CHECKED:
            # A stop that is added at the very end would take the file past its size.
            self._check_coverage(self._spent < goal or self.unseen is None, goal)

    def _visit(self, stop: Stop, rays: int) -> None:
        views = stop.views
        aside = 0 if isinstance(views[0], WideCamera) else int(_ASIDE * rays)
        shares = [(view, (rays - aside + n) // len(views)) for n, view in enumerate(views)]
        shares.append((all_round(views[0], stop.eye), aside))
        stop.rays += rays
        if self._has_surfaces:
            with self._surveyor.sharpening(stop, len(self.stops), self._tracing.waiting):
                for view, share in shares:
                    self._trace_evenly(view, share)
        elif rays > 0:
            self._stepper.jump(views[0])
            # The station is made from the mesh, and only these samples surely show there.
            self._stepper.put_back(self._stepper.reserve.take_from(stop.eye))
            for view, share in shares:
                self._trace_into_mesh(view, share)
            self._tracing.finish()
            self._surveyor.sharpen(stop, len(self.stops))
        self._report(True)

    def _trace_evenly(self, view: Camera, rays: int) -> None:
        """Under surfaces the mesh would choose hardly better, and too slowly for many workers."""
        tracing = self._tracing
        while rays > 0 and self._has_time:
            count = min(rays, tracing.batch_size(1))
            rays, direct = rays - count, self._direct_a_ray * count
            tracing.submit(
                self._stepper.batch_of(view.eye, self._spread.directions(view, count), 1)
            )
            while direct:
                direct -= (count := min(direct, tracing.batch_size(0)))
                directions = self._spread.directions(view, count)
                tracing.submit(self._stepper.batch_of(view.eye, directions, 0))
            self._report(False)

    def _trace_into_mesh(self, view: Camera, rays: int) -> None:
        stepper = self._stepper
        stepper.follow(view)
        stepper.follow(view)  # at rest, so that no turn is taken to go on
        while rays > 0 and self._has_time:
            most = max(len(stepper.mesh) // 3, 512)  # more would be aimed with too little known
            batch = stepper.plan(size := min(rays, self._tracing.batch_size(1), most))
            if count := len(batch.directions):
                self._tracing.submit(batch)
            rays = rays - count if 8 * count >= size else 0
            self._report(False)

    def _check_coverage(self, may_add: bool, goal: float) -> None:
        """Make stops of the places from which most is unseen."""

        def unseen(place: Stop) -> float:
            self._report(False)
            return unseen_share(self._stepper.stored, place.eye, place.views, True)

        shares = {place: unseen(place) for place in self._places if self._has_time}
        for place in sorted(shares, key=lambda place: -shares[place]):
            rays = 0 if self._has_surfaces else int(min(self.stops[0].rays, goal - self._spent))
            has_room = (
                may_add and len(self.stops) < self._most_stops and (self._has_surfaces or rays > 0)
            )
            if shares[place] <= _MOST_UNSEEN or not has_room or not self._has_time:
                break
            shares[place] = unseen(place)  # the stop before may have seen to it
            if shares[place] > _MOST_UNSEEN:
                self._places.remove(place)
                self.stops.append(place)
                self._visit(place, rays)
                shares[place] = 0.0
        if shares:
            self.unseen = sum(shares.values()) / len(shares)
