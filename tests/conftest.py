from hypothesis import settings

from loopback import dask_cluster as dask_cluster
from loopback import dask_scheduler as dask_scheduler

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
