//! The columns of the table of counts: the input files, and the samples that reads name.

use std::collections::HashMap;

pub struct Sample {
    pub name: Vec<u8>,
    pub reads: u64,
}

/// Numbers the samples: first the files, then other names as they come up.
#[derive(Default)]
pub struct Samples {
    samples: Vec<Sample>,
    numbers: HashMap<Vec<u8>, u32>,
    /// For each file, whether any of its reads names a sample.
    is_pooled: Vec<bool>,
}

impl Samples {
    pub fn of_files(names: Vec<Vec<u8>>) -> Self {
        Self {
            numbers: names.iter().cloned().zip(0..).collect(),
            is_pooled: vec![false; names.len()],
            samples: names.into_iter().map(|name| Sample { name, reads: 0 }).collect(),
        }
    }

    /// Count a read, and give the number of its sample.
    pub fn add(&mut self, file: u32, named: Option<&[u8]>) -> u32 {
        self.is_pooled[file as usize] |= named.is_some();
        let number = named.map_or(file, |name| self.number_of(name));
        self.samples[number as usize].reads += 1;
        number
    }

    fn number_of(&mut self, name: &[u8]) -> u32 {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            let number = self.samples.len() as u32;
            self.numbers.insert(name.to_vec(), number);
            self.samples.push(Sample { name: name.to_vec(), reads: 0 });
            number
        })
    }

    /// Drop each file whose reads all went to other samples, and renumber `of_reads` to match.
    pub fn finish(self, of_reads: &mut [u32]) -> Vec<Sample> {
        let (mut kept, mut renumbered) = (Vec::new(), Vec::new());
        for (number, sample) in self.samples.into_iter().enumerate() {
            renumbered.push(kept.len() as u32);
            if sample.reads > 0 || !self.is_pooled[number] {
                kept.push(sample);
            }
        }
        of_reads.iter_mut().for_each(|number| *number = renumbered[*number as usize]);
        kept
    }
}
