"""What holds for every test: one thread, and nothing written to the checkout or to the user's own MLflow."""

import inspect
import os
import sys
from pathlib import Path

import absl.logging
import pytest

# The libraries read these when they load. Their threads would fight with those of parallel test workers.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[name] = "1"
for name in ("MLFLOW_TRACKING_URI", "JAMTRAIN_PROGRAM"):
    os.environ.pop(name, None)
# optax brings absl, whose handler closes its stream whenever Hydra sets logging up. It must not be pytest's.
absl.logging.get_absl_handler().python_handler.stream = sys.__stderr__


@pytest.fixture(scope="session", autouse=True)
def _outside_the_checkout(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("working"))
        yield


@pytest.fixture(autouse=True)
def _forget_the_modules_that_a_test_wrote(tmp_path):
    """Two tests may each write and import a file of one name, and Python would give both the first."""
    known = set(sys.modules)
    yield
    for name in set(sys.modules) - known:
        file = inspect.getattr_static(sys.modules[name], "__file__", None)
        if isinstance(file, str) and Path(file).is_relative_to(tmp_path):
            del sys.modules[name]
