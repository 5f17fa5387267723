"""Frame times of the real window while walking, with a fast sampler and a very slow one.

    python benchmarks/viewer_speed.py SCENE [--samples N] [flags of `tapestry walk`]

It needs a display; `xvfb-run -s "-screen 0 1280x800x24"` will do. For each sampler the mesh is
first filled to the same size at the first view, and then W is held down.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pyglet
from tiny import parse_options

from tapestry.cli.commands import walk
from tapestry.cli.inputs.open_setup import open_setup
from tapestry.interactive.sampler_thread import BatchSizer
from tapestry.interactive.setup import Settings
from tapestry.window import launch

SLOW = 100  # rays a second


class Throttled:
    def __init__(self, sampler):
        self.sampler, self.rate, self.rays = sampler, None, 0

    def trace(self, origins, directions):
        if self.rate:
            time.sleep(len(origins) / self.rate)
        self.rays += len(origins)
        return self.sampler.trace(origins, directions)

    def __getattr__(self, name):
        return getattr(self.sampler, name)


def script(app, sampler, options, shown_at):
    """Yields whenever it waits for the window."""
    while not (app.session and app.session.viewer.frame):
        yield
    viewer, controls = app.session.viewer, app.session.controls
    print(app.window.context.get_info().get_renderer(), "{}x{}".format(*app.window.size))
    print("sampler   samples  frames/s  median ms  99th percentile ms   rays/s   pixels")
    for name in options.keys:
        controls.press_key(name, False, False)

    def is_filled(frame):
        return frame.idle or frame.samples > 0.98 * options.samples

    for rate in None, SLOW:
        viewer.recall(0)
        while viewer.frame.request.camera != viewer.walker.camera or not is_filled(viewer.frame):
            yield
        viewer.mesh_thread.trace_sizers[1] = BatchSizer()  # the sampler's speed is about to change
        sampler.rate, sampler.rays, sizes, started = rate, 0, [], time.perf_counter()
        shown_at.clear()
        controls.press_key("W", False, False)
        while time.perf_counter() < started + options.seconds or len(shown_at) < 2:
            picture = app.session._shot.picture
            sizes.append((viewer.frame.samples, picture.image.size / 3 if picture else 0))
            yield
        rays = sampler.rays / (time.perf_counter() - started)
        controls.release_key("W")
        sampler.rate = None
        gaps, (samples, pixels) = 1000 * np.diff(shown_at), np.mean(sizes, axis=0)
        print(
            f"{'slow' if rate else 'fast':7} {samples:9,.0f} {1000 / gaps.mean():9.1f}"
            f" {np.median(gaps):10.1f} {np.quantile(gaps, 0.99):19.1f} {rays:8,.0f}"
            f" {pixels:8,.0f}"
        )
    app.quit()
    while True:
        yield


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    walk.add_arguments(parser)
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--seconds", type=float, default=6.0)
    parser.add_argument("--keys", default="", help="press these first, such as T for triangles")
    parser.add_argument("--opengl", action="store_true", help="draw as on a graphics card")
    tiny = "box --size 96x54 --samples 1000 --seconds 0.5"
    options = parse_options(parser, *tiny.split())

    setup = open_setup(options)
    sampler = Throttled(setup.sampler)
    settings = Settings(
        "benchmark", setup.camera.size, delaunay=options.delaunay, max_samples=options.samples
    )
    window = launch.create_window(settings)
    from tapestry.window.app import App

    app = App(window, lambda: replace(setup, sampler=sampler), settings)
    app.software = app.software and not options.opengl
    shown_at, flip = [], window.flip

    def flip_and_note():
        flip()
        if app.session and app.session._shot != app.session._painted:  # not just new text
            shown_at.append(time.perf_counter())

    window.flip = flip_and_note
    steps = script(app, sampler, options, shown_at)
    pyglet.clock.schedule_interval(lambda _: next(steps), 0.05)
    app.run()


if __name__ == "__main__":
    main()
