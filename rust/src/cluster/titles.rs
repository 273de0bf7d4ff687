//! The `key=value` annotations that usearch, vsearch and their kin keep in a read's title.

use memchr::memmem;

/// With at most 2³² reads, no sum of sizes can overflow.
const MAX_SIZE: u64 = u32::MAX as u64;

fn parts_fields(byte: u8) -> bool {
    byte == b';' || byte.is_ascii_whitespace()
}

/// Each value of `key`, which ends in `=`, with whether a semicolon comes before the key.
fn values<'a>(title: &'a [u8], key: &'a [u8]) -> impl Iterator<Item = (&'a [u8], bool)> {
    memmem::find_iter(title, key).filter_map(move |start| {
        let before = title[..start].last().copied();
        let value = title[start + key.len()..].split(|&byte| parts_fields(byte)).next()?;
        before.is_none_or(parts_fields).then_some((value, before == Some(b';')))
    })
}

/// The reads that a record stands for. In free text, a `size=` that is no count is passed over.
pub fn size_of(title: &[u8]) -> Result<u64, String> {
    for (value, is_annotation) in values(title, b"size=") {
        let text = String::from_utf8_lossy(value);
        if let Some(size) = text.parse().ok().filter(|size| (1..=MAX_SIZE).contains(size)) {
            return Ok(size);
        }
        if is_annotation {
            let shown: String = text.chars().take(20).flat_map(char::escape_debug).collect();
            return Err(format!(
                "\";size={shown}\" in the name is not a whole number from 1 to {MAX_SIZE}"
            ));
        }
    }
    Ok(1)
}

/// The value of `;sample=`. After a space it is free text, as in the titles of nanopore reads.
pub fn sample_of(title: &[u8]) -> Option<&[u8]> {
    let mut annotations = values(title, b"sample=");
    let is_first = title.starts_with(b"sample=");
    annotations
        .find(|&(value, is_annotation)| (is_annotation || is_first) && !value.is_empty())
        .map(|(value, _)| value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_read_wherever_it_stands() {
        for (title, size) in [
            ("a", 1),
            ("a;size=7", 7),
            ("a;size=7;", 7),
            ("a;x=1;size=30;y=2", 30),
            ("size=8;a", 8),
            ("a size=9 b", 9),
            ("a 1:N:0:7;size=5;", 5),
            ("a;insize=4", 1),
            ("a insert_size=300", 1),
            ("a size=1.5kb", 1),
        ] {
            assert_eq!(size_of(title.as_bytes()), Ok(size), "{title}");
        }
        for name in ["a;size=", "a;size=0", "a;size=-1", "a;size=2x", "a;size=99999999999999999999"]
        {
            assert!(size_of(name.as_bytes()).is_err(), "{name}");
        }
    }

    #[test]
    fn a_sample_is_read_from_annotations_only() {
        for title in ["a;sample=gut", "a b;sample=gut;size=2", "sample=gut;a"] {
            assert_eq!(sample_of(title.as_bytes()), Some(&b"gut"[..]), "{title}");
        }
        for title in ["a", "a;sample=", "a;subsample=x", "a sample=x"] {
            assert_eq!(sample_of(title.as_bytes()), None, "{title}");
        }
    }
}
