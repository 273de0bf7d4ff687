//! Bases a second through the hot kernels, on one thread: `cargo bench`.

use std::hint::black_box;
use std::sync::Arc;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ngsfix::align::banded::Pattern;
use ngsfix::align::ungapped::mismatches_within;
use ngsfix::correct::graph::table::{
    Counter, Filter, Freezing, Geometry, Hasher, SHARDS, Table, freeze,
};
use ngsfix::reads::Scanner;
use ngsfix::reads::bases::{LETTERS, encode, mix};
use ngsfix::stop::Stop;

const K: usize = 25;
const READ: usize = 150;
/// Enough distinct k-mers for the table to outgrow the caches.
const BASES: usize = 40_000 * READ;

fn kernels(criterion: &mut Criterion) {
    let codes: Vec<u8> = (0..BASES as u64).map(|place| mix(place) as u8 & 3).collect();
    let letters: Vec<u8> = codes.iter().map(|&code| LETTERS[usize::from(code)]).collect();
    let record = |read: &[u8]| [b"@r\n", read, b"\n+\n", &[b'I'; READ], b"\n"].concat();
    let fastq: Vec<u8> = letters.chunks(READ).flat_map(record).collect();
    let (mut hasher, mut keys) = (Hasher::default(), vec![]);
    hasher.append(&codes, &[], K, &mut keys);

    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(BASES as u64)).sample_size(10);
    group.bench_function("scan", |bench| bench.iter(|| Scanner::scan(&fastq, 2 << 20)));
    group.bench_function("encode", |bench| {
        let mut buffer = vec![];
        bench.iter(|| letters.chunks(READ).for_each(|read| encode(read, black_box(&mut buffer))))
    });
    group.bench_function("hash", |bench| {
        let mut buffer = vec![];
        bench.iter(|| {
            for read in codes.chunks(READ) {
                buffer.clear();
                hasher.append(read, read, K, black_box(&mut buffer));
            }
        })
    });

    let counter =
        Counter::new(Geometry::for_entries(BASES as u64), 0..SHARDS, BASES as u64).unwrap();
    let count = || counter.fill(|queues| queues.push(&keys)).unwrap();
    count();
    group.bench_function("count", |bench| bench.iter(count));
    let how = Freezing { min_count: 1, load: 0.6, lanes: 1, odds: None };
    let part = Arc::new(freeze(&counter, &how, &Stop::default()).unwrap());
    let table = Table::new(counter.geometry, vec![part]).unwrap();
    let view = table.view();
    let filter = Filter::new(&view).unwrap();
    group.bench_function("filter", |bench| {
        bench.iter(|| filter.for_each_hit(&keys, |start| _ = black_box(start)))
    });
    group.bench_function("look up", |bench| {
        bench.iter(|| {
            for batch in keys.chunks(32) {
                batch.iter().for_each(|&key| view.prefetch(key));
                batch.iter().for_each(|&key| _ = black_box(view.get(key)));
            }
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
