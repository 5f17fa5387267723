"""Draw stencil shadows from a caster's edge quads, by depth-fail counting.

    python examples/stencil_shadows.py [MODEL]            a window, with the light circling
    python examples/stencil_shadows.py [MODEL] -o OUT.png one frame; on Linux it needs no display

The volume is uploaded once. The vertex shader opens it for whichever light it is given.
"""

import argparse
import math
import sys
import time

import numpy as np
import pyglet
from PIL import Image
from pyglet.math import Mat4, Vec3

from tapestry.formats import load_scene
from tapestry.repair import ShadowCaster

SIZE = 960, 640
EYE, TARGET, FOV = Vec3(0.0, 1.5, 2.4), Vec3(0.0, 0.3, 0.0), 40.0
FLOOR = 3.0 * np.array([(-1, 0, -1), (-1, 0, 1), (1, 0, 1), (-1, 0, -1), (1, 0, 1), (1, 0, -1)])

VERTEX_SHADER = """#version 330 core
in vec3 position;
in vec3 normal;
uniform mat4 camera;
uniform vec3 light;
uniform bool is_volume;
out float cosine;
invariant gl_Position;  // the front cap must lie exactly on the lit faces
void main() {
    cosine = dot(normal, normalize(light - position));
    bool is_pushed = is_volume && cosine <= 0.0;
    gl_Position = camera * (is_pushed ? vec4(position - light, 0.0) : vec4(position, 1.0));
}"""
FRAGMENT_SHADER = """#version 330 core
in float cosine;
uniform float brightness;
out vec4 color;
void main() {
    vec3 radiance = vec3(0.07, 0.09, 0.14) + brightness * max(cosine, 0.0) * vec3(0.9, 0.8, 0.6);
    color = vec4(pow(radiance, vec3(1.0 / 2.2)), 1.0);
}"""


def open_ring() -> tuple[np.ndarray, np.ndarray]:
    """Most of a torus, unwelded and open at both ends, which the caster has to mend."""
    along, around = np.meshgrid(np.linspace(-0.8, 4, 61), np.linspace(0, 2 * np.pi, 25))
    radius = 1 + 0.3 * np.cos(around)
    points = np.stack([radius * np.cos(along), radius * np.sin(along), 0.3 * np.sin(around)], -1)
    first = np.arange(25 * 61).reshape(25, 61)[:-1, :-1].reshape(-1, 1)
    return points.reshape(-1, 3), first + np.array([0, 1, 62, 61])


def caster_on_the_floor(model: str | None) -> ShadowCaster:
    scene = load_scene(model) if model else None
    points, faces = (scene.vertices, scene.triangles) if scene else open_ring()
    low, high = points[faces].min(axis=(0, 1)), points[faces].max(axis=(0, 1))
    foot = (low + high) / 2 * (1, 0, 1) + low * (0, 1, 0)
    return ShadowCaster((points - foot) / (high - low).max() + (0, 0.01, 0), faces)


def light_at(seconds: float) -> tuple[float, float, float]:
    return 2 * math.cos(0.5 + seconds / 2), 2.5, 2 * math.sin(0.5 + seconds / 2)


class Picture:
    def __init__(self, caster: ShadowCaster) -> None:
        from pyglet.graphics.shader import Shader, ShaderProgram

        shaders = Shader(VERTEX_SHADER, "vertex"), Shader(FRAGMENT_SHADER, "fragment")
        self.program = ShaderProgram(*shaders)
        self.faces = self.upload(caster.points[caster.triangles], caster.normals.repeat(3, axis=0))
        self.quads = self.upload(*(part[:, [0, 1, 2, 0, 2, 3]] for part in caster.edge_quads()))
        self.floor = self.upload(FLOOR, np.tile([0.0, 1.0, 0.0], 6))

    def upload(self, positions: np.ndarray, normals: np.ndarray):
        columns = {"position": ("f", positions.ravel()), "normal": ("f", normals.ravel())}
        return self.program.vertex_list(positions.size // 3, pyglet.gl.GL_TRIANGLES, **columns)

    def draw(self, light: tuple[float, float, float], aspect: float) -> None:
        gl = pyglet.gl
        lens = Mat4.perspective_projection(aspect, z_near=0.1, z_far=20, fov=FOV)
        self.program.use()
        self.program["camera"] = lens @ Mat4.look_at(EYE, TARGET, Vec3(0, 1, 0))
        self.program["light"] = light
        gl.glClearColor(0.1, 0.1, 0.12, 1)
        gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT | gl.GL_STENCIL_BUFFER_BIT)
        gl.glEnable(gl.GL_DEPTH_TEST)
        gl.glEnable(gl.GL_DEPTH_CLAMP)  # or the far plane would cut the volume open
        gl.glDepthFunc(gl.GL_LESS)
        self.render([self.floor, self.faces], brightness=0.0)

        # Count the faces of the volume that lie behind each pixel: back ones up, front ones down.
        gl.glEnable(gl.GL_STENCIL_TEST)
        gl.glStencilFunc(gl.GL_ALWAYS, 0, 0xFF)
        gl.glStencilOpSeparate(gl.GL_BACK, gl.GL_KEEP, gl.GL_INCR_WRAP, gl.GL_KEEP)
        gl.glStencilOpSeparate(gl.GL_FRONT, gl.GL_KEEP, gl.GL_DECR_WRAP, gl.GL_KEEP)
        gl.glColorMask(False, False, False, False)
        gl.glDepthMask(False)
        self.render([self.faces, self.quads], is_volume=True)

        gl.glColorMask(True, True, True, True)
        gl.glDepthMask(True)
        gl.glDepthFunc(gl.GL_LEQUAL)
        gl.glStencilFunc(gl.GL_EQUAL, 0, 0xFF)
        gl.glStencilOp(gl.GL_KEEP, gl.GL_KEEP, gl.GL_KEEP)
        self.render([self.floor, self.faces], brightness=1.0)
        gl.glDisable(gl.GL_STENCIL_TEST)

    def render(self, meshes: list, brightness: float = 0.0, is_volume: bool = False) -> None:
        self.program["brightness"], self.program["is_volume"] = brightness, is_volume
        for mesh in meshes:
            mesh.draw(pyglet.gl.GL_TRIANGLES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", help="a mesh file with +Y up (default: an open ring)")
    parser.add_argument("-o", "--output", help="save one frame, and open no window")
    options = parser.parse_args()
    try:
        caster = caster_on_the_floor(options.model)
    except ValueError as error:
        parser.error(str(error))
    pyglet.options.headless = bool(options.output) and sys.platform == "linux"
    try:
        config = pyglet.gl.Config(
            major_version=3, minor_version=3, depth_size=24, stencil_size=8, double_buffer=True
        )
        window = pyglet.window.Window(*SIZE, "Shadows", config=config, visible=not options.output)
    except Exception as error:  # each platform has its own ways of having no display
        sys.exit(f"OpenGL 3.3 with a stencil buffer is not available: {error}")
    picture, aspect, start = Picture(caster), SIZE[0] / SIZE[1], time.monotonic()
    if options.output:
        picture.draw(light_at(0), aspect)
        frame = pyglet.image.get_buffer_manager().get_color_buffer().get_image_data()
        pixels = frame.get_bytes("RGBA", -4 * frame.width)
        image = Image.frombytes("RGBA", (frame.width, frame.height), pixels)
        image.convert("RGB").save(options.output)
    else:
        window.push_handlers(
            on_draw=lambda: picture.draw(light_at(time.monotonic() - start), aspect)
        )
        pyglet.app.run()


if __name__ == "__main__":
    main()
