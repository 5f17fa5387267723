"""A script that renders a few pixels with one variant, and may well die of it.

    python probe.py VARIANT FOLDER_THAT_HOLDS_MITSUBA

It prints the major version of LLVM that Dr.Jit has loaded, then "loaded", then "rendered".
"""

import ctypes
import sys

_PR_SET_DUMPABLE = 4
_NO_ERROR_DIALOGS = 0x8003


def _leave_no_crash_report() -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(_NO_ERROR_DIALOGS)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if sys.platform == "linux":  # crash collectors that read from a pipe ignore the limit
            ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, 0, 0, 0, 0)


def _render(variant: str) -> None:
    import drjit
    import mitsuba

    print(drjit.detail.llvm_version()[0], flush=True)
    mitsuba.set_variant(variant)
    print("loaded", flush=True)
    room = mitsuba.cornell_box()
    room["sensor"]["film"].update(width=8, height=8)
    if mitsuba.render(mitsuba.load_dict(room), spp=4).numpy().mean() > 0:
        print("rendered", flush=True)


if __name__ == "__main__":
    _leave_no_crash_report()
    sys.path.append(sys.argv[2])
    _render(sys.argv[1])
