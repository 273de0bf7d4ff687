//! A distinct sequence, with how often each sample read it and how well each run did.

use std::ops::Range;

use rayon::prelude::*;

use super::amplicon::Amplicon;
use super::sequence::{Ends, joint, reverse_complement};

/// Qualities are kept as four grades, so an instrument that bins them loses nothing: poor, fair,
/// good, and better than one Illumina read can be, which takes two mates that agree or HiFi.
pub const GRADES: usize = 4;
pub const LOWEST_PHREDS: [u8; GRADES] = [0, 15, 30, 45];
pub const GOOD: usize = 2;

#[inline(always)]
pub fn grade(phred: u8) -> u8 {
    let [_, fair, good, best] = LOWEST_PHREDS;
    u8::from(phred >= fair) + u8::from(phred >= good) + u8::from(phred >= best)
}

/// Reads by grade, at one position.
pub type Column = [u32; GRADES];

/// Most sequences are read once, and take a byte a base.
#[derive(Clone)]
enum Grades {
    Once(Box<[u8]>),
    Often(Box<[Column]>),
}

/// The grades of a sequence's reads in one run.
#[derive(Clone)]
pub struct Tally {
    pub run: usize,
    grades: Grades,
}

impl Tally {
    #[inline(always)]
    pub fn column(&self, at: usize) -> Column {
        match &self.grades {
            Grades::Once(grades) => {
                std::array::from_fn(|g| u32::from(g == usize::from(grades[at])))
            }
            Grades::Often(columns) => columns[at],
        }
    }

    pub fn reads_at(&self, at: usize) -> u64 {
        self.column(at).iter().copied().map(u64::from).sum()
    }

    /// The bases of all reads, by grade.
    pub fn bases_by_grade(&self) -> [usize; GRADES] {
        std::array::from_fn(|grade| match &self.grades {
            Grades::Once(grades) => {
                grades.iter().map(|&g| u32::from(g == grade as u8)).sum::<u32>() as usize
            }
            Grades::Often(columns) => columns.iter().map(|column| column[grade] as usize).sum(),
        })
    }

    fn columns(&mut self) -> &mut [Column] {
        if let Grades::Once(grades) = &self.grades {
            self.grades = Grades::Often((0..grades.len()).map(|at| self.column(at)).collect());
        }
        let Grades::Often(columns) = &mut self.grades else { unreachable!() };
        columns
    }
}

/// All that is known of a sequence but its bases. Both lists are in order of their numbers.
#[derive(Clone, Default)]
pub struct Sightings {
    pub reads: u64,
    /// Of those, the ones that read the other strand.
    pub turned: u64,
    pub ends: Ends,
    /// (sample, reads)
    pub samples: Vec<(usize, u64)>,
    pub tallies: Vec<Tally>,
}

impl Sightings {
    pub fn add_read(&mut self, sample: usize, run: usize, amplicon: Amplicon) {
        let Amplicon { grades, ends, is_turned, .. } = amplicon;
        self.turned += u64::from(is_turned);
        self.count(sample, 1);
        self.ends = self.ends.or(ends);
        match self.tallies.binary_search_by_key(&run, |tally| tally.run) {
            Ok(place) => {
                for (column, &grade) in self.tallies[place].columns().iter_mut().zip(grades) {
                    column[usize::from(grade) % GRADES] += 1;
                }
            }
            Err(place) => {
                self.tallies.reserve_exact(1);
                self.tallies.insert(place, Tally { run, grades: Grades::Once(grades.into()) });
            }
        }
    }

    /// Take in the reads of `other`, for a sequence of `length` bases. Each of `stretches` is a range
    /// of their bases that agree with ours, and the place of ours at which it starts.
    pub fn take_in(&mut self, other: &Self, length: usize, stretches: &[(Range<usize>, usize)]) {
        self.turned += other.turned;
        other.samples.iter().for_each(|&(sample, reads)| self.count(sample, reads));
        for theirs in &other.tallies {
            let place = self.tallies.binary_search_by_key(&theirs.run, |tally| tally.run);
            let place = place.unwrap_or_else(|place| {
                let grades = Grades::Often(vec![Column::default(); length].into());
                self.tallies.insert(place, Tally { run: theirs.run, grades });
                place
            });
            let columns = self.tallies[place].columns();
            for (range, start) in stretches {
                for (column, at) in columns[*start..].iter_mut().zip(range.clone()) {
                    column.iter_mut().zip(theirs.column(at)).for_each(|(sum, n)| *sum += n);
                }
            }
        }
    }

    fn count(&mut self, sample: usize, reads: u64) {
        self.reads += reads;
        match self.samples.binary_search_by_key(&sample, |&(sample, _)| sample) {
            Ok(place) => self.samples[place].1 += reads,
            Err(place) => self.samples.insert(place, (sample, reads)),
        }
    }

    pub fn reads_in(&self, sample: usize) -> u64 {
        let place = self.samples.binary_search_by_key(&sample, |&(sample, _)| sample);
        place.map_or(0, |place| self.samples[place].1)
    }

    /// The reads of all runs whose base at `at` has at least this grade.
    pub fn at_least(&self, grade: usize, at: usize) -> u64 {
        let columns = self.tallies.iter().map(|tally| tally.column(at));
        columns.map(|column| u64::from(column[grade..].iter().sum::<u32>())).sum()
    }

    /// The highest grade up to `GOOD` that half of the reads of the base `at` reach.
    pub fn usual_grade(&self, at: usize) -> usize {
        let reads = self.at_least(0, at);
        (1..=GOOD).rfind(|&grade| 2 * self.at_least(grade, at) >= reads).unwrap_or(0)
    }

    /// The bases of a read that are less than good, on average.
    pub fn doubtful_bases(&self) -> usize {
        let in_run = |tally: &Tally| tally.bases_by_grade()[..GOOD].iter().sum::<usize>();
        self.tallies.iter().map(in_run).sum::<usize>() / self.reads as usize
    }
}

#[derive(Clone)]
pub struct Unique {
    pub codes: Box<[u8]>,
    pub seen: Sightings,
    /// The sequences as they were read, if this one was put together from some.
    pub pieces: Vec<Unique>,
}

impl Unique {
    pub fn new(codes: Box<[u8]>, seen: Sightings) -> Self {
        Self { codes, seen, pieces: Vec::new() }
    }

    /// The sequences as they were read.
    pub fn as_read(&self) -> &[Self] {
        if self.pieces.is_empty() { std::slice::from_ref(self) } else { &self.pieces }
    }

    pub fn into_read(self) -> Vec<Self> {
        if self.pieces.is_empty() { vec![self] } else { self.pieces }
    }

    /// Whether it is all of its molecule.
    pub fn is_whole(&self) -> bool {
        self.seen.ends == Ends::BOTH && joint(&self.codes).is_none()
    }

    /// Turn it to the other strand.
    pub fn flip(&mut self) {
        reverse_complement(&mut self.codes);
        self.seen.ends = self.seen.ends.flipped();
        self.seen.turned = self.seen.reads - self.seen.turned;
        self.pieces.iter_mut().for_each(Self::flip);
        for tally in &mut self.seen.tallies {
            match &mut tally.grades {
                Grades::Once(grades) => grades.reverse(),
                Grades::Often(columns) => columns.reverse(),
            }
        }
    }

    /// Take in another of the same sequence.
    fn absorb(&mut self, other: &mut Self) {
        if !(self.pieces.is_empty() && other.pieces.is_empty()) {
            self.pieces = [self.as_read(), other.as_read()].concat();
        }
        let length = self.codes.len();
        self.seen.take_in(&other.seen, length, &[(0..length, 0)]);
        self.seen.ends = self.seen.ends.or(other.seen.ends);
    }

    /// The most abundant first, in an order that does not depend on that of the reads.
    pub fn by_abundance(a: &Self, b: &Self) -> std::cmp::Ordering {
        b.seen.reads.cmp(&a.seen.reads).then_with(|| a.codes.cmp(&b.codes))
    }
}

/// Make one of those that have become equal, and put all in order of abundance.
pub fn unite_equals(uniques: &mut Vec<Unique>) {
    uniques.par_sort_by(|a, b| a.codes.cmp(&b.codes));
    uniques.dedup_by(|later, kept| {
        let is_same = later.codes == kept.codes;
        if is_same {
            kept.absorb(later);
        }
        is_same
    });
    uniques.par_sort_unstable_by(Unique::by_abundance);
}
