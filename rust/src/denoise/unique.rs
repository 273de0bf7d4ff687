//! A distinct sequence, with how often each sample read it and how well each run did.

use super::sequence::reverse_complement;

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
enum Grades {
    Once(Box<[u8]>),
    Often(Box<[Column]>),
}

/// The grades of a sequence's reads in one run.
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

    pub fn reads(&self) -> u64 {
        self.column(0).iter().copied().map(u64::from).sum()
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
#[derive(Default)]
pub struct Sightings {
    pub reads: u64,
    /// (sample, reads)
    pub samples: Vec<(usize, u64)>,
    pub tallies: Vec<Tally>,
}

impl Sightings {
    pub fn add_read(&mut self, sample: usize, run: usize, grades: &[u8]) {
        self.count(sample, 1);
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

    /// Take in other sightings of the same sequence.
    pub fn absorb(&mut self, other: Self) {
        other.samples.into_iter().for_each(|(sample, reads)| self.count(sample, reads));
        for theirs in other.tallies {
            match self.tallies.binary_search_by_key(&theirs.run, |tally| tally.run) {
                Ok(place) => {
                    for (at, column) in self.tallies[place].columns().iter_mut().enumerate() {
                        column.iter_mut().zip(theirs.column(at)).for_each(|(sum, n)| *sum += n);
                    }
                }
                Err(place) => self.tallies.insert(place, theirs),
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

    /// The highest grade up to `GOOD` that half of the reads reach at `at`.
    pub fn usual_grade(&self, at: usize) -> usize {
        (1..=GOOD).rfind(|&grade| 2 * self.at_least(grade, at) >= self.reads).unwrap_or(0)
    }

    /// The bases of a read that are less than good, on average.
    pub fn doubtful_bases(&self) -> usize {
        let in_run = |tally: &Tally| match &tally.grades {
            Grades::Once(grades) => grades.iter().filter(|&&g| usize::from(g) < GOOD).count(),
            Grades::Often(all) => all.iter().flat_map(|c| &c[..GOOD]).map(|&n| n as usize).sum(),
        };
        self.tallies.iter().map(in_run).sum::<usize>() / self.reads as usize
    }
}

pub struct Unique {
    pub codes: Box<[u8]>,
    pub seen: Sightings,
}

impl Unique {
    /// Turn it to the other strand.
    pub fn flip(&mut self) {
        reverse_complement(&mut self.codes);
        for tally in &mut self.seen.tallies {
            match &mut tally.grades {
                Grades::Once(grades) => grades.reverse(),
                Grades::Often(columns) => columns.reverse(),
            }
        }
    }

    /// The most abundant first, in an order that does not depend on that of the reads.
    pub fn by_abundance(a: &Self, b: &Self) -> std::cmp::Ordering {
        b.seen.reads.cmp(&a.seen.reads).then_with(|| a.codes.cmp(&b.codes))
    }
}
