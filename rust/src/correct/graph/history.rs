//! The last bases of a path, 2 bits each, the newest lowest.

use super::odds::Run;
use crate::reads::strands::Strands;

pub const LONGEST_CONTEXT: usize = 128;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct History(pub [u64; LONGEST_CONTEXT / 32]);

/// Eight codes as 16 bits, the first highest. An unknown base counts as A.
#[inline(always)]
fn pack(eight: &[u8; 8]) -> u64 {
    let x = u64::from_be_bytes(*eight) & 0x0303_0303_0303_0303;
    let x = (x | x >> 6) & 0x000F_000F_000F_000F;
    let x = (x | x >> 12) & 0x0000_00FF_0000_00FF;
    (x | x >> 24) & 0xFFFF
}

impl History {
    /// At least `length` bases of a strand before `position`. What lies before its start is noise.
    #[inline(always)]
    pub fn of(strands: &Strands, is_reverse: bool, position: usize, length: usize) -> Self {
        let mut history = Self::default();
        for (word, bases) in
            history.0.iter_mut().enumerate().take(length.min(position).div_ceil(32))
        {
            *bases = strands.before(is_reverse, position - 32 * word);
        }
        history
    }

    #[inline(always)]
    fn shifted<const BITS: u32>(self, new: u64) -> Self {
        let [a, b, c, d] = self.0;
        let join = |high: u64, low: u64| high << BITS | low >> (64 - BITS);
        Self([a << BITS | new, join(b, a), join(c, b), join(d, c)])
    }

    #[inline(always)]
    pub fn then(self, base: u8) -> Self {
        self.shifted::<2>((base & 3).into())
    }

    #[inline]
    pub fn then_all(self, codes: &[u8]) -> Self {
        let (eights, rest) = codes[codes.len().saturating_sub(LONGEST_CONTEXT)..].as_chunks();
        let history = eights.iter().fold(self, |history, eight| history.shifted::<16>(pack(eight)));
        rest.iter().fold(history, |history, &base| history.then(base))
    }

    /// The last 32 bases.
    #[inline(always)]
    pub fn recent(self) -> u64 {
        self.0[0]
    }

    /// Only the last `length` bases.
    #[inline(always)]
    pub fn last(self, length: usize) -> Self {
        Self(std::array::from_fn(|word| match length.saturating_sub(32 * word) {
            kept @ 0..32 => self.0[word] & ((1 << (2 * kept)) - 1),
            _ => self.0[word],
        }))
    }

    #[inline(always)]
    pub fn run(self) -> Run {
        Run::ending(self.recent())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::odds::LONGEST_RUN;
    use super::*;

    proptest! {
        #[test]
        fn a_history_holds_the_last_bases(codes in prop::collection::vec(0..4u8, 9..300), length in 0..=128usize) {
            let history = History::default().then_all(&codes);
            let mut expected = History::default();
            for (age, &base) in codes.iter().rev().take(length).enumerate() {
                expected.0[age / 32] |= u64::from(base) << (2 * (age % 32));
            }
            prop_assert_eq!(history.last(length), expected);
            let base = codes[codes.len() - 1];
            let length = codes.iter().rev().take(LONGEST_RUN).take_while(|&&code| code == base).count();
            prop_assert_eq!(history.run(), Run { base, length: length as u8 });
        }
    }
}
