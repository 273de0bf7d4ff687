//! The one error type; the bindings map it to `ngsfix.errors`.

use std::cell::Cell;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum Error {
    /// Malformed input. The caller knows the file's name and puts it in front.
    #[error("record {}: {cause}", grouped(*.record))]
    Record { record: u64, cause: String },
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Argument(String),
    #[error("out of memory: {what} needed {} MB more", grouped(.bytes.div_ceil(1 << 20) as u64))]
    Memory { what: &'static str, bytes: usize },
    #[error("interrupted")]
    Stopped,
}

/// `1204` as `1,204`.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

thread_local! {
    static EXPECTS_REFUSAL: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is inside `refusable`.
pub fn expects_refusal() -> bool {
    EXPECTS_REFUSAL.get()
}

/// Every `try_reserve` goes through this, since any other allocation that fails ends the process.
pub fn refusable<T>(allocate: impl FnOnce() -> T) -> T {
    EXPECTS_REFUSAL.set(true);
    let outcome = allocate();
    EXPECTS_REFUSAL.set(false);
    outcome
}

/// Make room for `more` items, with an error where `Vec` would end the process.
#[inline]
pub fn reserve<T>(vector: &mut Vec<T>, more: usize, what: &'static str) -> Result<()> {
    if vector.capacity() - vector.len() >= more {
        return Ok(());
    }
    refusable(|| vector.try_reserve(more).or_else(|_| vector.try_reserve_exact(more))).map_err(
        |_| {
            let bytes = more.saturating_mul(size_of::<T>());
            Error::Memory { what, bytes }
        },
    )
}

/// `vec![value; len]` for sizes that follow the data.
pub fn filled<T: Clone>(value: T, len: usize, what: &'static str) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, len, what)?;
    vector.resize(len, value);
    Ok(vector)
}
