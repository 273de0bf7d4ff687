//! Counting a few reads for tests, the way that many are counted.

use super::{Bins, Counted, Kind, Layout, Splitter, Tally};

/// By bin and in order of key: the k-mers of the reads that `fill` gives to the splitter.
pub fn counted(
    layout: Layout,
    table_bytes: usize,
    fill: impl FnOnce(&mut Splitter, &mut Bins),
) -> Vec<Vec<Counted>> {
    let (mut bins, mut splitter) = (Bins::new(8), Splitter::new(layout));
    fill(&mut splitter, &mut bins);
    splitter.flush(&mut bins);
    let mut tally = Tally::new(table_bytes);
    let count = |bin| {
        let mut counted = Vec::new();
        let records = &mut vec![bins.records(bin)];
        tally.count(records, Kind::SuperKmers(layout), 1, &mut counted).unwrap();
        counted.sort_by_key(|counted| counted.key);
        counted
    };
    (0..bins.count()).map(count).collect()
}
