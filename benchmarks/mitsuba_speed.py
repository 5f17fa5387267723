"""Rays a second through MitsubaSampler, beside `mitsuba.render` in the same variant.

    python benchmarks/mitsuba_speed.py SCENE.xml [--paths 4]

Rays go through random pixels of the scene's camera, as unordered as a walkthrough asks for them.
"""

import argparse

import numpy as np
from raytracer_speed import seconds

import tapestry

BATCHES = (256, 4096)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scene")
    parser.add_argument("--paths", type=int, default=4)
    options = parser.parse_args()
    print("| Variant | Batches of 256 | Batches of 4,096 | `mitsuba.render` | Share of that |")
    print("|---|---|---|---|---|")
    for variant in "llvm", "scalar":  # LLVM is chosen as Mitsuba is imported, so it goes first
        with tapestry.MitsubaSampler(options.scene, paths=options.paths, variant=variant) as ours:
            rates = [rays_a_second(ours, count) for count in BATCHES]
            own = own_rate(options.scene, ours.variant, options.paths)
        cells = " | ".join(f"{round(rate, -2):,.0f}" for rate in (*rates, own))
        print(f"| `{ours.variant}` | {cells} | {rates[-1] / own:.2f} |")


def rays_a_second(sampler: tapestry.MitsubaSampler, count: int) -> float:
    view = sampler.viewpoint
    camera = tapestry.Camera(view.eye, view.target, view.up, view.fov, sampler.film_size)
    places = np.random.default_rng(0).uniform(size=(count, 2)) * camera.size
    rays = np.tile(camera.eye, (count, 1)), camera.directions(*places.T)
    sampler.trace(*rays)
    return count / seconds(sampler.trace, *rays, repeats=9)


def own_rate(path: str, variant: str, paths: int) -> float:
    """Return pixels a second, with as many paths for each as we give a ray."""
    import mitsuba

    mitsuba.set_variant(variant)
    mitsuba.set_log_level(mitsuba.LogLevel.Error)
    scene = mitsuba.load_file(path)

    def render() -> int:
        return np.array(mitsuba.render(scene, spp=paths))[..., 0].size

    return render() / seconds(render)


if __name__ == "__main__":
    main()
