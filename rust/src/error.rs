//! The one error type; the bindings map it to `ngsfix.errors`.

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

/// Make room for `more` items, with an error where `Vec` would abort the process.
pub fn reserve<T>(vector: &mut Vec<T>, more: usize, what: &'static str) -> Result<()> {
    vector.try_reserve(more).or_else(|_| vector.try_reserve_exact(more)).map_err(|_| {
        let bytes = more.saturating_mul(size_of::<T>());
        Error::Memory { what, bytes }
    })
}

/// `vec![value; len]` for sizes that follow the data.
pub fn filled<T: Clone>(value: T, len: usize, what: &'static str) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, len, what)?;
    vector.resize(len, value);
    Ok(vector)
}
