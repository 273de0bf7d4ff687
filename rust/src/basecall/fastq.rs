//! Calls as FASTQ records.

use std::io::Write;

use crate::error::{Result, reserve};

const PHRED_OFFSET: u8 = 33;

/// What follows the lane and the tile in a read's name.
pub enum Places<'a> {
    /// The number of the block's first cluster; the others follow it.
    Numbered(usize),
    Positions(&'a [[f64; 2]]),
}

/// One record for each cluster that is `kept`, named `prefix` and then its place.
pub fn records(
    prefix: &str,
    places: &Places<'_>,
    bases: &[u8],
    qualities: &[u8],
    kept: &[bool],
) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    let Some(cycles) = bases.len().checked_div(kept.len()).filter(|&cycles| cycles > 0) else {
        return Ok(text);
    };
    reserve(&mut text, kept.len() * (2 * cycles + prefix.len() + 24), "the reads")?;
    let reads = bases.chunks(cycles).zip(qualities.chunks(cycles)).zip(kept).enumerate();
    for (cluster, ((bases, qualities), _)) in reads.filter(|(_, (_, kept))| **kept) {
        match places {
            Places::Numbered(first) => writeln!(text, "@{prefix}{}", first + cluster),
            Places::Positions(at) => {
                writeln!(text, "@{prefix}{}:{}", at[cluster][0], at[cluster][1])
            }
        }
        .expect("a vector takes any write");
        text.extend_from_slice(bases);
        text.extend_from_slice(b"\n+\n");
        text.extend(qualities.iter().map(|quality| quality.saturating_add(PHRED_OFFSET)));
        text.push(b'\n');
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_keep_their_place_when_others_are_dropped() {
        let write = |places| records("1:7:", &places, b"ACGN", &[40, 9, 30, 2], &[false, true]);
        assert_eq!(write(Places::Numbered(11)).unwrap(), b"@1:7:12\nGN\n+\n?#\n");
        let positions = Places::Positions(&[[0.0, 0.0], [-3.0, 20.5]]);
        assert_eq!(write(positions).unwrap(), b"@1:7:-3:20.5\nGN\n+\n?#\n");
    }
}
