from importlib import import_module

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from linksim import _native

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["avx2", "portable"])
def kernels(request, monkeypatch):
    """Run a test on each kernel path. The sanitizer build runs the tests that use this."""
    portable = import_module("linksim._native._portable")
    if request.param == "avx2" and not portable.cpu_has_avx2():
        pytest.skip("this processor has no AVX2")
    monkeypatch.setattr(_native, "kernels", import_module(f"linksim._native._{request.param}"))
    return _native.kernels


@pytest.fixture
def rng():
    return np.random.default_rng(0)
