//! The end of a process that lacks memory where no error can be returned.
//!
//! Rust aborts when an ordinary allocation fails. This allocator ends the process as every other
//! lack of memory ends a command: with no partial output, one line, and that error's status.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::CString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::Mutex;

use pyo3::prelude::*;

use crate::error::{expects_refusal, reserve};
use crate::lock::locked;

/// That of `ngsfix.ResourceError`.
const EXIT_CODE: i32 = 5;
const LINE: &[u8] = b"ngsfix: out of memory: the system refused more; raise the job's limit\n";

/// Partial files and the folders made for them, each after the folder that holds it.
static UNFINISHED: Mutex<Vec<CString>> = Mutex::new(Vec::new());

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(note_unfinished, module)?)?;
    module.add_function(wrap_pyfunction!(forget_unfinished, module)?)?;
    module.add_function(wrap_pyfunction!(exit_out_of_memory, module)?)?;
    module.add_function(wrap_pyfunction!(limit_arenas, module)?)
}

fn c_path(path: PathBuf) -> PyResult<CString> {
    Ok(CString::new(path.into_os_string().into_vec())?)
}

/// Have a file, or a folder that is empty by then, removed if memory runs out.
#[pyfunction]
fn note_unfinished(path: PathBuf) -> PyResult<()> {
    let path = c_path(path)?;
    // Under the lock nothing may allocate but `reserve`, or a failure would wait for it for ever.
    let reserved = {
        let mut paths = locked(&UNFINISHED);
        reserve(&mut paths, 1, "a list of outputs").map(|()| paths.push(path))
    };
    Ok(reserved?)
}

#[pyfunction]
fn forget_unfinished(path: PathBuf) -> PyResult<()> {
    let path = c_path(path)?;
    locked(&UNFINISHED).retain(|other| *other != path);
    Ok(())
}

/// Allocates nothing. The lock is never released, so only one thread speaks.
#[pyfunction]
#[cold]
fn exit_out_of_memory() {
    let paths = locked(&UNFINISHED);
    for path in paths.iter().rev() {
        // SAFETY: a `CString` ends in a zero.
        unsafe { libc::remove(path.as_ptr()) };
    }
    // SAFETY: the pointer and the length are those of one slice.
    unsafe { libc::write(libc::STDERR_FILENO, LINE.as_ptr().cast(), LINE.len()) };
    // SAFETY: it runs no destructor, so it is sound whatever other threads are doing.
    unsafe { libc::_exit(EXIT_CODE) }
}

/// glibc gives threads heaps of their own, and each takes 64 MB of addresses at once.
#[pyfunction]
fn limit_arenas(most: i32) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only sets a number that later allocations consult.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, most)
    };
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    let _ = most;
}

struct SystemOrExit;

#[global_allocator]
static ALLOCATOR: SystemOrExit = SystemOrExit;

#[inline]
fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() && !expects_refusal() {
        exit_out_of_memory();
    }
    memory
}

// SAFETY: every call goes to `System` unchanged, and its result comes back unchanged or not at all.
unsafe impl GlobalAlloc for SystemOrExit {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` asks for.
        granted(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for `alloc`.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for `alloc`; `memory` came from `System`.
        granted(unsafe { System.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as for `realloc`.
        unsafe { System.dealloc(memory, layout) }
    }
}
