//! How many bases two sequences share at either end, compared eight at a time.

#[inline(always)]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut shared = 0;
    for (&x, &y) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        let difference = u64::from_le_bytes(x) ^ u64::from_le_bytes(y);
        if difference != 0 {
            return shared + difference.trailing_zeros() as usize / 8;
        }
        shared += 8;
    }
    shared + a[shared..].iter().zip(&b[shared..]).take_while(|(x, y)| x == y).count()
}

/// The same, where a pair of codes that `is_wild` counts as shared.
#[inline(always)]
pub fn common_prefix_or(a: &[u8], b: &[u8], is_wild: impl Fn(u8, u8) -> bool) -> usize {
    let mut at = common_prefix(a, b);
    while at < a.len().min(b.len()) && is_wild(a[at], b[at]) {
        at += 1 + common_prefix(&a[at + 1..], &b[at + 1..]);
    }
    at
}

#[inline(always)]
pub fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let mut shared = 0;
    for (&x, &y) in a.as_rchunks::<8>().1.iter().rev().zip(b.as_rchunks::<8>().1.iter().rev()) {
        let difference = u64::from_le_bytes(x) ^ u64::from_le_bytes(y);
        if difference != 0 {
            return shared + difference.leading_zeros() as usize / 8;
        }
        shared += 8;
    }
    let rest = a.iter().rev().zip(b.iter().rev()).skip(shared);
    shared + rest.take_while(|(x, y)| x == y).count()
}
