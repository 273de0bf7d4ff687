//! Bases a second through the hot kernels, on one thread: `cargo bench`.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ngsfix::align::banded::Pattern;
use ngsfix::align::ungapped::mismatches_within;
use ngsfix::graph::{Compactor, Pieces, Placer, Store, Unitigs};
use ngsfix::kmers::{Bins, Kind, Layout, Notes, Records, Splitter, Tally};
use ngsfix::reads::bases::{LETTERS, encode, mix};
use ngsfix::reads::{Read, Scanner};
use ngsfix::stop::Stop;

const K: usize = 25;
const READ: usize = 150;
/// Enough distinct k-mers for the table to outgrow the caches.
const BASES: usize = 40_000 * READ;

struct Bin<'a>(&'a [u8]);

impl Records for Bin<'_> {
    fn size(&self) -> usize {
        self.0.len()
    }

    fn visit(&mut self, visitor: &mut dyn FnMut(&[u8]) -> bool) -> ngsfix::error::Result<()> {
        visitor(self.0);
        Ok(())
    }
}

fn kernels(criterion: &mut Criterion) {
    let codes: Vec<u8> = (0..BASES as u64).map(|place| mix(place) as u8 & 3).collect();
    let letters: Vec<u8> = codes.iter().map(|&code| LETTERS[usize::from(code)]).collect();
    let record = |read: &[u8]| [b"@r\n", read, b"\n+\n", &[b'I'; READ], b"\n"].concat();
    let fastq: Vec<u8> = letters.chunks(READ).flat_map(record).collect();

    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(BASES as u64)).sample_size(10);
    group.bench_function("scan", |bench| bench.iter(|| Scanner::scan(&fastq, 2 << 20)));
    group.bench_function("encode", |bench| {
        let mut buffer = vec![];
        bench.iter(|| letters.chunks(READ).for_each(|read| encode(read, black_box(&mut buffer))))
    });
    let (layout, mut bins) = (Layout { k: K, notes: Notes::Levels }, Bins::new(256));
    let mut split = || {
        let mut splitter = Splitter::new(layout);
        bins.clear();
        codes.chunks(READ).for_each(|read| splitter.add(read, read, &mut bins));
        splitter.flush(&mut bins);
    };
    split();
    group.bench_function("split", |bench| bench.iter(&mut split));

    let (mut tally, mut counted) = (Tally::new(1 << 24), vec![vec![]; bins.count()]);
    let mut count = || {
        for (bin, counted) in counted.iter_mut().enumerate() {
            counted.clear();
            tally.count(&mut Bin(bins.records(bin)), Kind::SuperKmers(layout), 1, counted).unwrap();
        }
    };
    count();
    group.bench_function("count", |bench| bench.iter(&mut count));

    // As if each read had been seen 20 times.
    counted.iter_mut().flatten().for_each(|counted| counted.count *= 20);
    let mut compact = || {
        let (mut compactor, mut pieces) = (Compactor::default(), Pieces::default());
        counted
            .iter_mut()
            .try_for_each(|counted| {
                compactor.compact(counted, K, &|_, _, _| [false; 4], &mut pieces)
            })
            .unwrap();
        Store::Unitigs(
            Unitigs::build(1, &|_| Ok(pieces.clone()), K, 0, false, &Stop::default()).unwrap(),
        )
    };
    let store = compact();
    group.bench_function("compact", |bench| bench.iter(&mut compact));

    let reads: Vec<_> = letters.chunks(READ).map(|bases| Read::new(bases, &[])).collect();
    let mut placer = Placer::new(&store.kmers(K)).unwrap();
    group.bench_function("place", |bench| {
        bench.iter(|| {
            reads
                .chunks(ngsfix::graph::BATCH)
                .for_each(|reads| _ = black_box(placer.place_all(reads.iter().copied(), false)))
        })
    });

    group.bench_function("compare ungapped", |bench| {
        bench.iter(|| {
            codes
                .chunks(READ)
                .filter_map(|read| mismatches_within(read, black_box(read), 10))
                .count()
        })
    });
    group.bench_function("align banded", |bench| {
        let mut pattern = Pattern::default();
        bench.iter(|| {
            for read in codes.chunks(READ) {
                pattern.set(read);
                black_box(pattern.overlap(read, -16..=16));
            }
        })
    });
    group.finish();
}

criterion_group!(benches, kernels);
criterion_main!(benches);
