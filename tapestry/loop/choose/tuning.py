"""Constants of ray choice that were found by trial.

They gave the lowest FLIP error while walking through Sponza, Modern Hall and The Grey & White
Room, unless their comment speaks of time.
"""

# The worth of a direction
MARGIN = 0.15  # of the picture's half width: a slow turn then finds samples waiting
IN_VIEW = 0.7  # most rays serve this frame
IN_VIEW_AHEAD = 0.3  # the rest serve the view that the motion leads to
IN_MARGIN = 0.05  # enough for a coarse cover only
MOVES_AHEAD = 20  # a third of a second, about as long as a hand keeps its course
MOST_TURN_AHEAD = 0.5  # radians; a faster turn seldom lasts

# A ray's gain is importance × area × error; error = (FLAT + differences in tone) ^ 0.75
FLAT = 0.005  # so that even regions are searched for small things too
DEPTH_CONTRAST = 3 * 0.02**2  # squared; a jump in depth will show once the eye moves
RELIT = 0.05  # added after an invalidation, when no contrast can be trusted
UNSEEN = 0.1  # the error assumed in a large triangle, whose corners say little
BLURRED_AREA = 6.0  # in min_edge²: the eye hardly resolves a smaller triangle
WORTH_A_DART = 0.1  # the margin around the view is left to its triangles' own corners
ROOMY = 1.2  # the least radius, in min_edge, of a circle that is sure to accept a sample
DROWNED = 0.3  # noise, as a share of contrast, beyond which a full mesh does not chase detail
REST = 32  # surveys to wait where a ray came to nothing, or all would go there

# Ageing
STALEST = 4.0  # a cap, or one mirror would take every ray
PLAIN_ALBEDO = 0.5  # under which light is judged where the surfaces supply the texture
NOISE_WEIGHT = 2.0  # the filter's own estimate of its error leaves out what it has blurred
UNLIT = 0.05  # the error assumed where only direct light is known, so that all get a turn

# Aiming
# Contrast may come from stale colours among fresh ones; a spot check finds out.
SPOT_CHECK_EVERY = 32

# The size of a survey
SLICE = 8  # triangles of the round trip for each ray; more cost time and gain little
RUNNERS_UP = 3  # kept for each ray, since many candidates are passed over
# Noisy light under surfaces is averaged widely, so the exact choice hardly matters there.
LENIENT_SLICE, LENIENT_RUNNERS_UP = 3, 2
FEWEST_DARTS = 64  # enough to set the exposure by
AROUND_A_GAP = 1.3  # times the spacing of the first darts: how far from one that hits, more go
MOST_GAPS = 100  # from so many hits, or half of all, the finer darts go everywhere
FULL = 0.98  # of the capacity; a move takes a few samples away
CROWDED = 2.0  # times the mean area of a triangle, were all of a full mesh in the view
# Rays in one view for each sample of a full mesh. New samples would then only replace their like.
SETTLED = 2

# Cheaper rays
DIRECT_RAYS = 16  # for each full one, where a sampler offers them: shadows need far more rays
DIRECT_A_PIXEL = 0.5  # in one view; the surfaces supply all finer detail
NOISY = 0.1  # the relative variance of a ray from which neighbours are averaged anyway
REPEATS_A_SAMPLE = 6.0  # times a view's samples a pixel: then choosing costs as much as tracing
MOST_REPEATS = 3
