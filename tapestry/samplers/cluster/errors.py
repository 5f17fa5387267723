"""How a cluster complains."""


class ClusterError(OSError):
    """The cluster, or the sampler on it, has failed. A note holds the worker's traceback."""


class ClusterWarning(UserWarning):
    """Tracing goes on with fewer workers than there should be, or waits for one."""
