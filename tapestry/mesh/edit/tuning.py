"""Constants of eviction that were found by trial."""

# The least useful sample
RIVALS = 4  # random samples are judged for each that goes, so the cost does not grow with the mesh
OUT_OF_VIEW = 0.02  # the worth of what is behind: a coarse cover survives for a turn of the head
HALF_LIFE = 500  # insertions; an older sample is more likely to be stale
