"""How light gets to the eye.

Embree is called from Python on whole arrays, so rays advance in waves: intersect them all, let a
kernel shade them and queue what follows, and repeat until the queue is empty.
"""
