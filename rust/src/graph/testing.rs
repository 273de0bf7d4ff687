//! Small graphs for tests, built the way that large ones are.

use super::{Compactor, Judge, Pieces, Unitigs};
use crate::kmers::testing::counted;
use crate::kmers::{Layout, Notes};
use crate::stop::Stop;

/// Of all the k-mers of `reads`, which are codes, with every base at `level`.
pub fn unitigs_of(reads: &[Vec<u8>], k: usize, level: u8, judge: &Judge<'_>) -> Unitigs {
    let bins = counted(Layout { k, notes: Notes::Levels }, 1 << 20, |splitter, bins| {
        reads.iter().for_each(|read| splitter.add(read, &vec![level; read.len()], bins));
    });
    let mut compactor = Compactor::default();
    let compact = |mut counted: Vec<_>| {
        let mut pieces = Pieces::default();
        compactor.compact(&mut counted, k, judge, &mut pieces).unwrap();
        pieces.to_bytes()
    };
    let parts: Vec<_> = bins.into_iter().map(compact).collect();
    let load = |part: usize| Pieces::from_bytes(&parts[part]);
    Unitigs::build(parts.len(), &load, k, level, false, &Stop::default()).unwrap()
}
