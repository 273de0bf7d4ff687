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
    let (mut compactor, mut pieces) = (Compactor::default(), Pieces::default());
    for mut counted in bins {
        let mut of_bin = Pieces::default();
        compactor.compact(&mut counted, k, judge, &mut of_bin).unwrap();
        pieces.absorb(&of_bin.to_bytes()).unwrap();
    }
    Unitigs::build(pieces, k, level, false, &Stop::default()).unwrap()
}
