//! Which sightings come from one molecule: those of two mates that overlap, those of a read that
//! folds back on itself, and those of PCR duplicates, which start at the same base.

use super::{CYCLES, Sighting};

/// Sightings. A lesser sibling with more is not taken for the copies of one molecule.
const MOST_COPIES: usize = 32;
/// Molecules. A PCR error may meet a misreading of the same base, which makes two.
const MOST_MOLECULES: usize = 2;
/// A start or a name that one in this many of the top sibling's sightings has too is shared by
/// design, as in amplicons and RAD tags. The copies of a molecule with an error all have that error.
const BY_DESIGN: usize = 4;

impl Sighting {
    /// Where its read starts, by strand and distance, unless that is too far to be known.
    fn start(&self) -> Option<usize> {
        let distance = usize::from(self.margins[0]);
        (distance < CYCLES).then_some(usize::from(self.is_flipped) * 2 * CYCLES + distance)
    }
}

/// One sighting for each molecule that shows a `lesser` sibling, if they are so few that it may be
/// an error of the library.
pub(super) fn few_molecules(lesser: &[Sighting], top: &[Sighting]) -> Option<Vec<Sighting>> {
    if !(2..=MOST_COPIES).contains(&lesser.len()) {
        return None;
    }
    let mut molecules: Vec<usize> = (0..lesser.len()).collect();
    let marks: [fn(&Sighting) -> Option<usize>; 2] =
        [Sighting::start, |sighting| Some(sighting.fragment.into())];
    for mark_of in marks {
        for (number, sighting) in lesser.iter().enumerate() {
            let Some(mark) = mark_of(sighting) else { continue };
            let has_mark = |other: &Sighting| mark_of(other) == Some(mark);
            let Some(first) = lesser[..number].iter().position(has_mark) else { continue };
            if BY_DESIGN * top.iter().filter(|other| has_mark(other)).count() <= top.len() {
                let (old, new) = (molecules[number], molecules[first]);
                molecules.iter_mut().filter(|label| **label == old).for_each(|label| *label = new);
            }
        }
    }
    let firsts = (0..lesser.len()).filter(|&number| molecules[number] == number);
    let witnesses: Vec<Sighting> = firsts.map(|number| lesser[number]).collect();
    (witnesses.len() <= MOST_MOLECULES.min(lesser.len() - 1)).then_some(witnesses)
}

#[cfg(test)]
mod tests {
    use super::super::sighting;
    use super::*;
    use crate::graph::hashed::Key;
    use crate::reads::Read;

    /// Each from a read with that name, which starts that many bases before the k-mer.
    fn sightings(reads: &[(&str, usize)]) -> Vec<Sighting> {
        let seen = |&(name, start): &(&str, usize)| {
            let read = Read { title: name.as_bytes(), ..Read::new(&[b'A'; 99], &[]) };
            sighting(Key(0), 21, &read, &[0; 99], start)
        };
        reads.iter().map(seen).collect()
    }

    #[test]
    fn mates_and_duplicates_are_one_molecule_unless_all_reads_start_alike() {
        let copies = sightings(&[("a/1", 5), ("a/2", 40), ("b/1", 5), ("b/2", 40)]);
        let shotgun = sightings(&[("c", 1), ("d", 9), ("e", 17), ("f", 33)]);
        let amplicon = sightings(&[("c/1", 5), ("c/2", 40), ("d/1", 5), ("d/2", 40)]);
        let count = |lesser, top| few_molecules(lesser, top).map(|molecules| molecules.len());
        assert_eq!(count(&copies, &shotgun), Some(1));
        assert_eq!(count(&copies, &amplicon), Some(2));
        assert_eq!(count(&shotgun, &amplicon), None);
    }
}
