"""The window, and the only package that imports pyglet.

Four threads, of which none waits for a later one:

    the window     app, session, controls, viewer, painter, hud     input and drawing
    the loader     loading     opens the scene, and again when its file changes
    the loom       loom, frames, overlays, packing     owns the mesh, and hands out copies
    the tracer     tracing     the only caller of the sampler
"""
