//! The threads of one call, and the way that work runs on them.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;

use super::errors::ResourceError;
use crate::error::{Error, Result};
use crate::stop::Stop;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// The CPUs that this process may use, by its affinity and by its cgroup's quota.
#[pyfunction]
pub fn available_cpus() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Pool {
    pool: rayon::ThreadPool,
    stop: Stop,
}

#[pymethods]
impl Pool {
    #[new]
    fn new(threads: usize) -> PyResult<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let refused =
            |cause| ResourceError::new_err(format!("cannot start {threads} threads: {cause}"));
        Ok(Self { pool: pool.map_err(refused)?, stop: Stop::default() })
    }

    #[getter]
    fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// End the work that is running, and any that follows.
    fn stop(&self) {
        self.stop.request();
    }
}

impl Pool {
    /// Run `work` on the pool with the GIL released, while this thread watches for signals.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Stop) -> Result<T> + Send,
    ) -> PyResult<T> {
        let (mut work, mut result) = (Some(work), None);
        self.watch(py, &mut || result = work.take().map(|work| work(&self.stop)))?;
        Ok(result.unwrap_or(Err(Error::Stopped))?)
    }

    /// Not generic, so that the channel and the scope are compiled once and not for every caller.
    fn watch(&self, py: Python<'_>, work: &mut (dyn FnMut() + Send)) -> PyResult<()> {
        py.detach(|| {
            self.pool.in_place_scope(|scope| {
                let (sender, receiver) = channel::<()>();
                scope.spawn(move |_| {
                    work();
                    drop(sender);
                });
                // If the work panics, the sender is dropped too, and the scope passes that on.
                while receiver.recv_timeout(SIGNAL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    Python::attach(|py| py.check_signals()).inspect_err(|_| self.stop.request())?;
                }
                Ok(())
            })
        })
    }
}
