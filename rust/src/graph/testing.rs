//! Small graphs for tests, built the way that large ones are.

use super::{Compactor, Judge, Pieces, Unitigs};
use crate::kmers::{Bins, Kind, Layout, Splitter, Tally};
use crate::stop::Stop;

/// Of all the k-mers of `reads`, which are codes, with every base at `level`.
pub fn unitigs_of(reads: &[Vec<u8>], k: usize, level: u8, judge: &Judge<'_>) -> Unitigs {
    let layout = Layout { k, has_levels: true };
    let (mut bins, mut splitter) = (Bins::new(8), Splitter::new(layout));
    reads.iter().for_each(|read| splitter.add(read, &vec![level; read.len()], &mut bins));
    splitter.flush(&mut bins);
    let (mut tally, mut compactor, mut pieces) =
        (Tally::new(1 << 20), Compactor::default(), Pieces::default());
    for bin in 0..bins.count() {
        let (mut counted, mut of_bin) = (Vec::new(), Pieces::default());
        tally
            .count(&mut vec![bins.records(bin)], Kind::SuperKmers(layout), 1, &mut counted)
            .unwrap();
        compactor.compact(&mut counted, k, judge, &mut of_bin).unwrap();
        pieces.absorb(&of_bin.to_bytes()).unwrap();
    }
    Unitigs::build(pieces, k, level, false, &Stop::default()).unwrap()
}
