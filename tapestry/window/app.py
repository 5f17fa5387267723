"""The window's life: the event loop, messages, and an orderly end.

It imports no numba, so that the window is up while the loader's thread does that.
"""

from __future__ import annotations

import functools
import signal
import sys
import textwrap
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

import pyglet
from PIL import Image
from pyglet import gl

from raytracer.threads import dismiss_helper
from tapestry.camera.pinhole import Camera
from tapestry.color.lettering import INK, text_panel
from tapestry.interactive.loading import Loader
from tapestry.interactive.setup import Settings, Setup
from tapestry.window.graphics import Panels, is_software
from tapestry.window.platforms import adapt, text_scale

if TYPE_CHECKING:
    from tapestry.interactive.session import Session

_TICK = {True: 1 / 120, False: 1 / 20}  # seconds, by whether anything is going on
_NOTICE_SECONDS = 3.0
_TEXT_SIZE = 14  # pixels at 96 dots an inch
_ALARM = (255, 150, 130, 255)
_SCREEN_SHARE = 0.9
_GRACE = 1.0  # seconds for the other threads to end
_INPUT = ("key_press", "mouse_motion", "mouse_drag", "mouse_press", "mouse_scroll", "resize")


class App:
    def __init__(self, window: Any, open_setup: Callable[[], Setup], settings: Settings) -> None:
        self.window, self._settings = window, settings
        self.software = is_software(window.context.get_info().get_renderer())
        self.session: Session | None = None
        self.notice, self._notice_until = "", 0.0
        self.trouble = ""  # stays on the screen for as long as it lasts
        self._unloadable, self._compiling, self._has_compiled = "", "", False
        self._error: BaseException | None = None
        self._faults: set[tuple[type, str]] = set()  # those that were printed
        self._inbox: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._panels = Panels()
        self._drawn: object = None
        self._drawn_panels: object = None  # held, so that their ids are not used again
        self._visible, self._dozing, self._closing = True, False, False
        self._loader = Loader(open_setup, settings.source, self)

    def run(self) -> Camera | None:
        """Return the last view when the window is closed."""
        adapt(self.window)
        self.window.push_handlers(self)
        pyglet.clock.schedule_once(self._tick, 0)
        try:
            with _responsive(lambda: self._fail(KeyboardInterrupt())):
                pyglet.app.run(None)
        finally:
            pyglet.clock.unschedule(self._tick)
            self._end_threads()
        if self._error:
            raise self._error
        return self.session.viewer.walker.camera if self.session else None

    def _end_threads(self) -> None:
        self._loader.stop()
        threads = [self._loader.thread]
        if self.session:
            threads += self.session.close()
        deadline = time.monotonic() + _GRACE
        for thread in threads:
            # One that is stuck in a sampler or the compiler is a daemon, and ends with the program.
            thread.join(max(deadline - time.monotonic(), 0))
        if not any(thread.is_alive() for thread in threads):
            dismiss_helper()

    # What the viewer asks of its host.

    def say(self, message: str) -> None:
        self.notice, self._notice_until = message, time.monotonic() + _NOTICE_SECONDS

    def log(self, message: str) -> None:
        """Say something that is worth having in the terminal too."""
        print(f"tapestry: {message}", file=sys.stderr)
        self.say(message)

    def capture_mouse(self, captured: bool) -> None:
        self.window.set_exclusive_mouse(captured)

    def quit(self) -> None:
        self._closing = True

    # What the loader reports, from other threads.

    def on_starting(self) -> None:
        import tapestry.window.painter  # noqa: F401

    def on_compiling(self, module: str | None) -> None:
        self._compiling = f"compiling {module}; this is done once" if module else ""
        if module and not self._has_compiled:
            self._has_compiled = True
            print(f"tapestry: {self._compiling}", file=sys.stderr)

    def on_loaded(self, setup: Setup) -> None:
        self._inbox.put(lambda: self._open(setup))

    def on_load_failed(self, error: Exception) -> None:
        self._inbox.put(lambda: self._refuse(error))

    def _open(self, setup: Setup) -> None:
        from tapestry.interactive.session import Session
        from tapestry.window.events import Events
        from tapestry.window.painter import Painter

        self._unloadable = ""
        if self.session:
            self.session.viewer.reload(setup)
            self.log(f"reloaded {self._settings.source}")
        else:
            if setup.camera.size != self._settings.size:
                self._take_shape(setup.camera.size)
            self.session = Session(Painter(setup.scale, self.software), self, setup, self._settings)
            events = Events(self.window, self.session.controls)
            names = [name for name in dir(events) if name.startswith("on_")]
            self.window.push_handlers(**{n: self._guarded(getattr(events, n)) for n in names})
            self.window.push_handlers(**{f"on_{event}": self._rouse for event in _INPUT})

    def _take_shape(self, size: tuple[int, int]) -> None:
        """Become as large as the scene's own camera, as far as the screen allows."""
        screen = self.window.screen
        shrink = min(
            _SCREEN_SHARE * screen.width / size[0], _SCREEN_SHARE * screen.height / size[1], 1
        )
        self.window.set_size(*(max(round(side * shrink), 1) for side in size))

    def _refuse(self, error: Exception) -> None:
        if self.session:
            self._unloadable = f"not reloaded, so this is still the old scene: {error}"
        else:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self._error, self._closing = error, True

    def _survive(self, error: Exception) -> None:
        """Once there are samples, stay open so that they can be saved."""
        if not (self.session and self.session.viewer.frame):
            self._fail(error)
            return
        self.say(message := f"an error in the window: {_described(error)}")
        if (fault := (type(error), _place(error))) not in self._faults:
            self._faults.add(fault)
            self.log(message)

    def _guarded(self, handler: Callable[..., None]) -> Callable[..., None]:
        def guarded(*arguments: object) -> None:
            try:
                handler(*arguments)
            except Exception as error:
                self._survive(error)

        return guarded

    # pyglet's events.

    def on_close(self) -> bool:
        self.quit()
        return True

    def on_key_press(self, symbol: int | None, modifiers: int) -> bool:
        if symbol == pyglet.window.key.ESCAPE and self.session is None:
            self.quit()
        return True  # or pyglet would close the window on any Esc

    def on_hide(self) -> None:
        self._visible = False

    def on_show(self) -> None:
        self._visible, self._drawn = True, None

    def on_expose(self) -> None:
        self._drawn = None

    def _rouse(self, *_: object) -> None:
        if self._dozing:
            self._dozing = False
            pyglet.clock.unschedule(self._tick)
            pyglet.clock.schedule_once(self._tick, 0)

    def _tick(self, _: float) -> None:
        if self._closing:
            pyglet.app.exit()
            return
        # Windows and macOS swallow what is raised here, and there would never be another tick.
        try:
            self._dozing = not (self._advance() or (self.session and self.session.moving))
        except Exception as error:
            self._survive(error)
            self._dozing, self._drawn = True, None
            with suppress(Exception):  # the terminal has the message too
                self._show_notice_alone()
        pyglet.clock.schedule_once(self._tick, _TICK[not self._dozing])  # from this tick's start

    def _advance(self) -> bool:
        self.window.switch_to()
        while not self._inbox.empty():
            self._inbox.get()()
        size = self.window.get_framebuffer_size()
        is_due = self._visible and min(size) > 0 and (not self.session or self.session.needs_tick)
        return is_due and self._refresh(size)

    @property
    def _text_size(self) -> int:
        return round(_TEXT_SIZE * text_scale(self.window))

    def _show_notice_alone(self) -> None:
        size = self.window.get_framebuffer_size()
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, 0)
        gl.glViewport(0, 0, *size)
        _clear()
        self._panels.draw(
            [(_message_panel(self.notice, True, self._text_size, size[0]), 0, 0)], size
        )
        self.window.flip()

    def _refresh(self, size: tuple[int, int]) -> bool:
        """Draw the window if it would look any different, and say whether it did."""
        text_size = self._text_size
        panels = self.session.tick(size, text_size) if self.session else []
        picture = self.session.picture if self.session else None
        if message := self._message(picture is not None):
            panels.append((_message_panel(message, bool(self.trouble), text_size, size[0]), 0, 0))
        look = size, picture, [(id(panel), x, y) for panel, x, y in panels]
        if self._drawn == look or (self._drawn and self.session and self.session.is_waiting):
            return False
        self._drawn, self._drawn_panels, started = look, panels, time.monotonic()
        gl.glViewport(0, 0, *size)
        if self.session and picture:
            self.session.paint()
        else:
            _clear()
        self._panels.draw(panels, size)
        self.window.flip()
        if self.session:
            self.session.note_shown(time.monotonic() - started)
            frame = self.session.viewer.frame
            self._loader.has_picture |= bool(frame and frame.rays)
        return True

    def _message(self, has_picture: bool) -> str:
        trouble = self._unloadable
        if self.session:
            mesh_thread = self.session.viewer.mesh_thread
            if mesh_thread.crash and not has_picture:
                self._fail(mesh_thread.crash)
            elif mesh_thread.crash:
                trouble = f"the mesh has stopped: {_described(mesh_thread.crash)}"
            elif mesh_thread.sampler_thread.failure:
                trouble = (
                    f"the sampler has stopped: {_described(mesh_thread.sampler_thread.failure)}"
                )
        if trouble and trouble != self.trouble:
            print(f"tapestry: {trouble}", file=sys.stderr)
        self.trouble = trouble
        notice = self.notice if time.monotonic() < self._notice_until else ""
        waiting = self._compiling or ("" if has_picture else f"loading {self._settings.name}…")
        return "\n".join(line for line in (trouble, waiting, notice) if line)


def _clear() -> None:
    gl.glClearColor(0.09, 0.09, 0.11, 1)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)


def _place(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{place.filename}, line {place.lineno}"


@functools.lru_cache(maxsize=1)
def _described(error: BaseException) -> str:
    cause = textwrap.shorten(f"{type(error).__name__}: {error}", 400)
    return f"{cause} ({_place(error)})"


@functools.lru_cache(maxsize=2)
def _message_panel(message: str, alarming: bool, size: int, width: int) -> Image.Image:
    columns = max(int(width / (0.6 * size)), 10)
    lines = [part for line in message.split("\n") for part in textwrap.wrap(line, columns)]
    return text_panel([[line] for line in lines], size, _ALARM if alarming else INK)


@contextmanager
def _responsive(on_interrupt: Callable[[], None]) -> Iterator[None]:
    """Keep the window alive beside threads that compute in Python, and let Ctrl-C close it."""
    # By default each OpenGL call would wait 5 ms for such a thread to let go of the lock.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    # A KeyboardInterrupt that is raised inside one of the system's callbacks is lost.
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    handlers = {number: signal.signal(number, lambda *_: on_interrupt()) for number in numbers}
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        for number, handler in handlers.items():
            signal.signal(number, handler)
