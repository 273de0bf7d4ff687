import pytest
from hypothesis import settings

from loopback import dask_cluster as dask_cluster
from loopback import dask_scheduler as dask_scheduler

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def tiny_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 9001)
