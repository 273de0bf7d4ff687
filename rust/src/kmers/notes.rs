//! What is summed over a k-mer's sightings beside their number.

/// ```text
///  63   51 50     38 37       19 18         0
/// | count | flipped | first sum | second sum |
/// ```
/// The count is highest, so that one addition updates all four and its carry tells of an overflow.
pub const ONE_SIGHTING: u64 = 1 << 51;
pub const ONE_FLIPPED: u64 = 1 << (2 * SUM_BITS);
pub const SUM_BITS: u32 = 19;

/// All but the first two come with a byte for each k-mer of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notes {
    None,
    /// The second sum counts the sightings on the other strand than the key's.
    Strand,
    /// The second sum counts the sightings whose byte is 1 and not 0.
    Flag,
    /// The sums are those of the error levels of the first and of the last base. The byte has half
    /// of each, in its high and low four bits. The sightings on the other strand than the key's
    /// count as flipped.
    Levels,
    /// The byte has the codes of the bases before and after the k-mer, in its high and low four
    /// bits. In place of the count and sums there are the eight counters of `Counted::flanks`.
    Flanks,
}

impl Notes {
    #[inline(always)]
    pub fn take_a_byte(self) -> bool {
        !matches!(self, Self::None | Self::Strand)
    }

    /// How many sightings' notes can be summed in a byte for each half.
    #[inline(always)]
    pub fn most_copies(self) -> u64 {
        match self {
            Self::Flanks => 1,
            Self::Levels => u64::from(u8::MAX / 15),
            Self::None | Self::Strand | Self::Flag => u8::MAX.into(),
        }
    }

    /// The key of a k-mer that was read `copies` times as `forward`, and what that adds to its
    /// sums; `high` and `low` are the sums of the halves of its bytes. The key is the lesser strand;
    /// with `Levels`, it is that whose central base is A or C.
    #[inline(always)]
    pub fn sightings(
        self,
        k: usize,
        [forward, reverse]: [u64; 2],
        copies: u64,
        [high, low]: [u64; 2],
    ) -> (u64, u64) {
        let count = copies * ONE_SIGHTING;
        let sums = match self {
            Self::None => count,
            Self::Strand => count | if reverse < forward { copies } else { 0 },
            Self::Flag => count | low,
            Self::Levels => {
                let (key, halves, flipped) = std::hint::select_unpredictable(
                    forward >> k & 1 != 0,
                    (reverse, low << SUM_BITS | high, copies),
                    (forward, high << SUM_BITS | low, 0),
                );
                return (key, count | (flipped * ONE_FLIPPED) | (2 * halves));
            }
            Self::Flanks => {
                let one = |code: u64| (1u64 << (8 * (code & 7))) & 0xFFFF_FFFF;
                let flanks = one(high) | one(low) << 32;
                // A palindrome is seen on both strands at once.
                flanks * u64::from(forward <= reverse)
                    + flanks.swap_bytes() * u64::from(reverse <= forward)
            }
        };
        (forward.min(reverse), sums)
    }
}

#[inline(always)]
pub fn add_flanks(one: u64, other: u64) -> u64 {
    let (one, other) = (one.to_le_bytes(), other.to_le_bytes());
    u64::from_le_bytes(std::array::from_fn(|place| one[place].saturating_add(other[place])))
}
