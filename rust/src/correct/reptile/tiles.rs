//! Phase 1: the qualities, the tiles and the k-spectrum.

use rayon::prelude::*;

use crate::error::{Result, reserve};
use crate::kmers::{Builder, Neighbours, Table};
use crate::reads::bases::reverse_complement;
use crate::reads::{Chunk, Read};
use crate::stop::Stop;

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

/// Replace the contents of `flags` with a 1 for each start of a tile that is of high quality
/// throughout (the paper's O_g), and else a 0. A read without qualities counts as good.
pub fn flag_good_tiles(read: &Read<'_>, length: usize, good_quality: u8, flags: &mut Vec<u8>) {
    let good_byte = if good_quality == 0 { 0 } else { read.encoding.byte(good_quality) };
    flags.clear();
    flags.resize(read.bases.len(), 1);
    let mut next_poor = usize::MAX;
    for (start, (flag, &byte)) in flags.iter_mut().zip(read.qualities).enumerate().rev() {
        next_poor = if byte < good_byte { start } else { next_poor };
        *flag = (next_poor >= start + length).into();
    }
}

pub fn table_of(solid: &[(u64, u32)], stop: &Stop) -> Result<Table<u64>> {
    let builder = Builder::new(solid.len())?;
    solid.par_chunks(1 << 18).try_for_each(|part| {
        stop.check()?;
        builder.extend(part.iter().map(|&(tile, count)| (tile, count.into())))
    })?;
    Ok(builder.finish())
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
