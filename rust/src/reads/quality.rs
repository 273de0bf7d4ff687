//! The three ways in which FASTQ has written qualities.

pub const MAX_PHRED: u8 = 93;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Phred33,
    Phred64,
    /// Log-odds from -5 up, offset by 64. From 10 up they round to the same number as Phred.
    Solexa,
}

const SOLEXA_TO_PHRED: [u8; 15] = [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 9, 10];
const LOWEST_SOLEXA: u8 = b';';

impl Encoding {
    #[inline(always)]
    pub fn phred(self, byte: u8) -> u8 {
        match self {
            Self::Phred33 => byte.saturating_sub(33),
            Self::Phred64 => byte.saturating_sub(64),
            Self::Solexa => {
                let low = SOLEXA_TO_PHRED.get(usize::from(byte.saturating_sub(LOWEST_SOLEXA)));
                low.copied().unwrap_or(byte.saturating_sub(64))
            }
        }
    }

    pub fn byte(self, phred: u8) -> u8 {
        let low = SOLEXA_TO_PHRED.iter().position(|&known| known >= phred);
        match (self, low) {
            (Self::Phred33, _) => 33 + phred.min(MAX_PHRED),
            (Self::Solexa, Some(step)) => LOWEST_SOLEXA + step as u8,
            _ => 64 + phred.min(62),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solexa_follows_its_formula() {
        for score in -5..=62 {
            let phred = 10.0 * (10f64.powf(f64::from(score) / 10.0) + 1.0).log10();
            assert_eq!(Encoding::Solexa.phred((64 + score) as u8), phred.round() as u8);
        }
    }

    #[test]
    fn a_written_quality_reads_back() {
        for encoding in [Encoding::Phred33, Encoding::Phred64, Encoding::Solexa] {
            for phred in 1..=62 {
                assert_eq!(encoding.phred(encoding.byte(phred)), phred);
            }
        }
    }
}
