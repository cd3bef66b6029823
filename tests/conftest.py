import os
import tempfile

import pytest
from hypothesis import HealthCheck, Phase, settings

import transship
from tests.helpers import paper_tables

# Seeded by default. HYPOTHESIS_PROFILE=thorough searches much further, from a random seed.
_COMMON = {
    "deadline": None,
    "database": None,
    "suppress_health_check": list(HealthCheck),
    "phases": [Phase.explicit, Phase.generate],
}
settings.register_profile("seeded", max_examples=60, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=1500, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))
os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def tables():
    """The paper's example, as frames that a test may change."""
    return paper_tables()


@pytest.fixture(scope="session")
def paper():
    return transship.Problem(**paper_tables())


@pytest.fixture(scope="session")
def paper_plan(paper):
    return transship.solve(paper)


@pytest.fixture(params=["cbc", "highs", "simplex", "network"])
def solver(request):
    return request.param


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files, here and in child processes."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder
