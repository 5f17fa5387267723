import subprocess
import sys

PROGRAM = """
from tapestry.mesh import bins, bounds, eviction, motion, ordering, rehearsal, sweep
rehearsal.rehearse()
kernels = [bins._collect_due, bounds.measure_bounds, eviction.choose_evictions, sweep.sweep]
kernels += [motion.renew_bounds, motion.clear_backward, motion.drop_hidden, ordering._renumber]
print([kernel.__name__ for kernel in kernels if not kernel.signatures])
"""


def test_a_rehearsal_reaches_every_kernel_of_a_move():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).strip() == "[]"
