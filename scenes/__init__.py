"""The built-in scenes. Each is a module with `build()`, which makes it, and `walk()`.

They are made anew when opened, so there are no model files to keep in step with the code.
A wheel carries this folder as `tapestry.scenes`; import its modules relatively.
"""
