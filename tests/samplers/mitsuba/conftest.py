import pytest

from tapestry.extras import is_installed
from tapestry.samplers.mitsuba.variants import best_variant

collect_ignore_glob = [] if is_installed("mitsuba") else ["test_*.py"]


@pytest.fixture
def vectorised():
    best = best_variant()
    if best.name.startswith("scalar"):
        pytest.skip(best.reason)
    return best.name


@pytest.fixture(params=["scalar", "vectorised"])
def variant(request):
    return "scalar_rgb" if request.param == "scalar" else request.getfixturevalue("vectorised")
