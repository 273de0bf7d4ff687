//! Phase 1: the qualities, the tiles and the k-spectrum.

use rayon::prelude::*;

use crate::error::{Result, reserve};
use crate::kmers::{Counter, Neighbours, Table};
use crate::reads::bases::{encode, kmers, reverse_complement};
use crate::reads::{Chunk, Read};
use crate::stop::Stop;

/// A tile's occurrences: all (the paper's O_c), and those of high quality throughout (O_g).
pub type Occurrences = [u32; 2];
pub const ALL: usize = 0;
pub const GOOD: usize = 1;

/// How many bases have each Phred score, and how many of a sample of tiles have it as their lowest.
pub fn quality_histograms(chunk: &Chunk, tile_length: usize) -> [Vec<u64>; 2] {
    let (mut bases, mut tiles) = ([0; 256], [0; 256]);
    for read in chunk.reads() {
        read.qualities.iter().for_each(|&byte| bases[usize::from(byte)] += 1);
        let sample = read.qualities.windows(tile_length).step_by(tile_length / 2);
        sample.for_each(|tile| tiles[usize::from(tile.iter().fold(255, |a, &b| b.min(a)))] += 1);
    }
    [bases, tiles].map(|by_byte| {
        let mut by_phred = vec![0; 256];
        (0..=255)
            .zip(by_byte)
            .for_each(|(b, n)| by_phred[usize::from(chunk.encoding.phred(b))] += n);
        by_phred
    })
}

/// A read without qualities counts as good.
pub fn count_tiles(
    counter: &Counter<Occurrences>,
    chunk: &Chunk,
    length: usize,
    good_quality: u8,
    stop: &Stop,
) -> Result<()> {
    let add = |seen: &mut Occurrences, is_good: bool| {
        *seen = [seen[ALL].saturating_add(1), seen[GOOD].saturating_add(is_good.into())];
    };
    let good_byte = if good_quality == 0 { 0 } else { chunk.encoding.byte(good_quality) };
    counter.add_chunk(chunk, stop, add, |read: Read<'_>, codes, sink| {
        encode(read.bases, codes);
        let (mut scanned, mut good_from) = (0, 0);
        kmers(codes, length).for_each(|tile| {
            while scanned < read.qualities.len().min(tile.start + length) {
                scanned += 1;
                good_from =
                    if read.qualities[scanned - 1] < good_byte { scanned } else { good_from };
            }
            sink.push(tile.canonical(), tile.start >= good_from);
        });
    })
}

/// Append the tiles that are good at least `least` times. No rule tells rarer ones from absent ones.
pub fn keep_solid(
    table: &Table<Occurrences>,
    least: u32,
    solid: &mut Vec<(u64, u32)>,
    stop: &Stop,
) -> Result<()> {
    let of_shards = table.shards().map(|entries| {
        stop.check()?;
        let good = entries.map(|(tile, seen)| (tile, seen[GOOD]));
        Ok(good.filter(|&(_, count)| count >= least).collect())
    });
    for part in of_shards.collect::<Result<Vec<Vec<_>>>>()? {
        reserve(solid, part.len(), "the solid tiles")?;
        solid.extend(part);
    }
    Ok(())
}

pub fn table_of(solid: &[(u64, u32)], stop: &Stop) -> Result<Table<u64>> {
    let counter = Counter::new(solid.len())?;
    solid.par_chunks(1 << 18).try_for_each(|part| {
        stop.check()?;
        let mut sink = counter.sink(|value: &mut u64, count: u32| *value = count.into());
        part.iter().for_each(|&(tile, count)| sink.push(tile, count));
        sink.finish()
    })?;
    Ok(counter.finish())
}

/// The k-mers that begin a solid tile on either strand; their reverse complements end one.
pub fn spectrum_of(
    solid: &[(u64, u32)],
    k: usize,
    tile_length: usize,
    distance: usize,
    stop: &Stop,
) -> Result<Neighbours<u32>> {
    let mut firsts = Vec::new();
    reserve(&mut firsts, 2 * solid.len(), "the k-spectrum")?;
    let strands = solid.iter().flat_map(|&(tile, _)| [tile, reverse_complement(tile, tile_length)]);
    firsts.extend(strands.map(|tile| (tile >> (2 * (tile_length - k))) as u32));
    stop.check()?;
    firsts.par_sort_unstable();
    firsts.dedup();
    Neighbours::new(&firsts, k, distance, stop)
}
