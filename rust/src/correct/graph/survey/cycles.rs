//! What each cycle holds: how often the bases read there disagree with the other reads.
//!
//! Cycles are counted from both ends of a read, since a barcode may be fixed to either.
//! `ngsfix.survey.cycles` draws the conclusions.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::beyond::Beyond;
use super::{EndSeen, Sighting, siblings_at};
use crate::correct::graph::calibration::NO_QUALITY;
use crate::correct::graph::junctions::Track;
use crate::graph::End;

/// Further from an end than this, nothing is looked for: it covers two joined mates of 250.
pub const CYCLES: usize = 512;
/// The Phred score from which a disagreement says more of the library than of the instrument.
pub(super) const CONFIDENT: u8 = 20;
/// The error chance granted to a base without a quality: that of a poor run's last cycles.
const UNSCORED_ERROR: f64 = 0.02;

/// The confident bases of one cycle that follow k-1 bases which two other reads go on from alike.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Trials {
    pub all: f64,
    /// The errors that their qualities claim.
    pub claimed: f64,
    /// Those that differ from the commonest base of the other reads.
    pub differing: f64,
    /// Those of them that no read shows at another cycle, as it would an allele, and after which
    /// the read does not go on like the others, as it would after a misreading.
    pub stray: f64,
    /// The bases that would be among `all`, were they not read so poorly.
    pub poor: f64,
}

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Cycle {
    /// The k-mers whose base nearest the counted end is here.
    pub kmers: f64,
    /// Those that another read has too, and that outnumber their siblings together.
    pub solid: f64,
    /// For bases that are reached going away from the counted end, and going towards it.
    pub trials: [Trials; 2],
}

/// By track: the cycles from the start of the reads, then those from their end.
#[derive(Default)]
pub struct Cycles(pub BTreeMap<Track, Vec<Cycle>>);

impl Cycles {
    /// `sorted` holds every sighting that a sample has of its k-mers. Those of `tracks` are
    /// tallied, and judged by all.
    pub(super) fn add(&mut self, sorted: &[Sighting], k: usize, tracks: &RangeInclusive<Track>) {
        let is_wanted = |sighting: &&Sighting| tracks.contains(&sighting.track);
        for family in sorted.chunk_by(|a, b| a.key.middle() == b.key.middle()) {
            let mut by_ends: [&[Sighting]; 16] = [&[]; 16];
            let kmers = || family.chunk_by(|a, b| a.key == b.key);
            kmers().for_each(|kmer| by_ends[kmer[0].key.ends() as usize] = kmer);
            for kmer in kmers().filter(|kmer| kmer.iter().any(|one| is_wanted(&one))) {
                let key = kmer[0].key;
                let verdicts = End::BOTH.map(|end| {
                    let siblings = siblings_at(&by_ends, end, key.base(end.other()).into());
                    Verdict::of(siblings, key.base(end), end)
                });
                let is_solid = kmer.len() > 1 && verdicts.iter().all(|verdict| verdict.is_majority);
                for sighting in kmer.iter().filter(is_wanted) {
                    self.note(sighting, k, is_solid, verdicts);
                }
            }
        }
    }

    fn note(&mut self, sighting: &Sighting, k: usize, is_solid: bool, verdicts: [Verdict; 2]) {
        let both =
            self.0.entry(sighting.track).or_insert_with(|| vec![Cycle::default(); 2 * CYCLES]);
        for (from_end, cycles) in both.chunks_mut(CYCLES).enumerate() {
            let near = usize::from(sighting.margins[from_end]);
            let Some(cycle) = cycles.get_mut(near) else { continue };
            cycle.kmers += 1.0;
            cycle.solid += f64::from(u8::from(is_solid));
            let near_end = usize::from(sighting.is_flipped) ^ from_end;
            for (way, (at, end)) in
                [(near + k - 1, 1 - near_end), (near, near_end)].into_iter().enumerate()
            {
                let verdict = verdicts[end];
                if let Some(cycle) = cycles.get_mut(at).filter(|_| verdict.is_tried) {
                    cycle.trials[way].add(verdict, sighting.ends[end]);
                }
            }
        }
    }
}

impl Trials {
    fn add(&mut self, verdict: Verdict, seen: EndSeen) {
        if seen.quality < CONFIDENT {
            self.poor += 1.0;
            return;
        }
        self.all += 1.0;
        self.claimed += CLAIMED[usize::from(seen.quality)];
        self.differing += f64::from(u8::from(verdict.differs));
        let goes_on = verdict.onward.is_some_and(|onward| seen.beyond.goes_on_like(onward));
        self.stray += f64::from(u8::from(verdict.is_stray && !goes_on));
    }
}

static CLAIMED: std::sync::LazyLock<[f64; NO_QUALITY as usize + 1]> =
    std::sync::LazyLock::new(|| {
        std::array::from_fn(|phred| match phred as u8 {
            NO_QUALITY => UNSCORED_ERROR,
            phred => 10f64.powf(-f64::from(phred) / 10.0),
        })
    });

/// How one sighting's end base stands among those of the other reads.
#[derive(Clone, Copy)]
struct Verdict {
    is_majority: bool,
    is_tried: bool,
    differs: bool,
    is_stray: bool,
    /// How the reads with the commonest other base go on.
    onward: Option<Beyond>,
}

impl Verdict {
    fn of(siblings: [&[Sighting]; 4], base: u8, end: End) -> Self {
        let base = usize::from(base);
        let own = siblings[base];
        let others = (0..4).filter(|&other| other != base).map(|other| siblings[other]);
        let rival = others.max_by_key(|sightings| sightings.len()).unwrap_or_default();
        let differs = rival.len() >= own.len();
        Self {
            is_majority: 2 * own.len() > siblings.iter().map(|sightings| sightings.len()).sum(),
            is_tried: rival.len().max(own.len() - 1) >= 2,
            differs,
            // In amplicons every k-mer keeps to its cycle, and so do the alleles.
            is_stray: differs
                && (own.len() == 1 || (keeps_its_cycle(own) && !keeps_its_cycle(rival))),
            onward: Beyond::first_known(rival.iter().map(|other| other.ends[end as usize].beyond)),
        }
    }
}

fn keeps_its_cycle(sightings: &[Sighting]) -> bool {
    (0..2).any(|end| sightings.iter().all(|other| other.margins[end] == sightings[0].margins[end]))
}
