"""Constants of a move that were found by trial, with benchmarks/motion.py.

No guarantee rests on them.
"""

# Bounds or the sweep
# The share bounded in a move at which that costs as much as a sweep, by whether the mesh is exact.
BREAK_EVEN = {True: 0.05, False: 0.1}
# Vertices; a larger mesh outgrows the cache, which doubles the cost of reaching into it.
CACHE_SIZED = 300_000
HYSTERESIS = 1.12  # changing back to bounds is dear, so it should be rare
PROBES = 512  # triangles, which give the share that is due to about a tenth
PROBE_EVERY = 7  # moves; the share changes slowly at a steady pace
SMOOTHING = 0.25  # so that one odd move does not change the method
SLICES = 32  # bounds come back a slice a move, each cheaper than a sweep, so nothing stalls
LEAST_SLICE = 1 << 15  # triangles; a small mesh gets its bounds at once

# Bounds that are stretched along a straight walk
STRETCH = 6.0  # length over width; longer ones are left too soon by a walk that bends
STEADY_MOVES = 3  # in one direction before it counts as a course
STEADY_SINE = 0.02  # from one move to the next, which allows a gentle curve
OFF_COURSE_SINE = 0.12  # here the odometer runs a quarter faster than the eye
