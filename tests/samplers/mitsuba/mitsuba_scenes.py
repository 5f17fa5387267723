"""Small scene files, and Mitsuba's own pictures of them."""

import numpy as np

import tapestry

SIZE = (32, 24)
PATH = '<integrator type="path"><integer name="max_depth" value="4"/></integrator>'
SKY = '<emitter type="constant"><rgb name="radiance" value="0.8, 0.9, 1"/></emitter>'
LOOK = '<lookat origin="0.3, 0.2, 4" target="0, 0, 0" up="0, 1, 0"/>'
QUAD = "v -1 -1 0\nv 1 -1 0\nv 1 1 0\nv -1 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf 1/1 2/2 3/3 4/4\n"


def sensor(options='<float name="fov" value="50"/>', placement=LOOK, kind="perspective", film=""):
    return f"""<sensor type="{kind}">{options}<transform name="to_world">{placement}</transform>
        <film type="hdrfilm"><rfilter type="box"/>{film}
        <integer name="width" value="{SIZE[0]}"/><integer name="height" value="{SIZE[1]}"/></film>
        </sensor>"""


def shape(kind, inside="", at=(0, 0, 0), scale=1, turn=""):
    place = f'<scale value="{scale}"/>{turn}<translate x="{at[0]}" y="{at[1]}" z="{at[2]}"/>'
    return f'<shape type="{kind}"><transform name="to_world">{place}</transform>{inside}</shape>'


def matte(color):
    return f'<bsdf type="diffuse"><rgb name="reflectance" value="{color}"/></bsdf>'


def lamp(color):
    return f'<emitter type="area"><rgb name="radiance" value="{color}"/></emitter>'


def filename(name):
    return f'<string name="filename" value="{name}"/>'


WALL = shape("rectangle", matte("0.7, 0.5, 0.3"), (0, 0, -1), 6)
STILL_LIFE = (
    SKY
    + WALL
    + shape("sphere", '<bsdf type="roughconductor"/>', (-0.9, 0.3, 0), 0.6)
    + shape("cube", matte("0.1, 0.6, 0.2"), (0.8, -0.5, 0), 0.5)
)


def write_scene(folder, *parts, name="scene.xml", version="3.0.0"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<scene version="{version}">\n' + "\n".join(parts) + "\n</scene>", "utf-8")
    return path


def load(path, variant="scalar_rgb"):
    """Return a scene as a user would load it, and leave the variant that other tests expect."""
    import mitsuba

    mitsuba.set_variant(variant)
    try:
        return mitsuba.load_file(str(path))
    finally:
        mitsuba.set_variant("scalar_rgb")


def mitsuba_picture(path, samples=128, variant="scalar_rgb"):
    import mitsuba

    scene = load(path, variant)
    with mitsuba.variant_context(variant):
        return np.array(mitsuba.render(scene, spp=samples))[..., :3]


def camera_of(sampler, zoom=1):
    view, (width, height) = sampler.viewpoint, sampler.film_size
    return tapestry.Camera(view.eye, view.target, view.up, view.fov, (width * zoom, height * zoom))


def traced_picture(sampler, zoom=4):
    """Return the mean of zoom × zoom rays for each pixel of the film."""
    camera = camera_of(sampler, zoom)
    y, x = np.indices(camera.size[::-1]) + 0.5
    directions = camera.directions(x, y).reshape(-1, 3)
    found = sampler.trace(np.tile(camera.eye, (len(directions), 1)), directions)
    return blocks(found.color.reshape(*x.shape, 3), zoom)


def blocks(image, side):
    height, width, _ = image.shape
    return image.reshape(height // side, side, width // side, side, 3).mean(axis=(1, 3))


def rays_down_z(*places):
    """Return rays that start at z = 4 above these (x, y)."""
    return np.array([(x, y, 4.0) for x, y in places]), np.tile([0, 0, -1.0], (len(places), 1))
