//! What is summed over a k-mer's sightings beside their number.

/// ```text
///  63   48 47       24 23         0
/// | count | first sum | second sum |
/// ```
/// The count is highest, so that one addition updates all three and its carry tells of an overflow.
pub const ONE_SIGHTING: u64 = 1 << 48;
pub const SUM_BITS: u32 = 24;

/// All but the first two come with a byte for each k-mer of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notes {
    None,
    /// The second sum counts the sightings on the other strand than the key's.
    Strand,
    /// The second sum counts the sightings whose byte is 1 and not 0.
    Flag,
    /// The sums are those of the error levels of the first and of the last base. The byte has half
    /// of each, in its high and low four bits.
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

    /// The key of a k-mer that was read as `forward`, and what this sighting adds to its sums. The
    /// key is the lesser strand; with `Levels`, it is that whose central base is A or C.
    #[inline(always)]
    pub fn sighting(self, k: usize, forward: u64, reverse: u64, byte: u8) -> (u64, u64) {
        let sums = match self {
            Self::None => ONE_SIGHTING,
            Self::Strand => ONE_SIGHTING | u64::from(reverse < forward),
            Self::Flag => ONE_SIGHTING | u64::from(byte),
            Self::Levels => {
                let is_flipped = forward >> k & 1;
                return (
                    std::hint::select_unpredictable(is_flipped != 0, reverse, forward),
                    OF_LEVELS[usize::from(byte)][is_flipped as usize],
                );
            }
            Self::Flanks => {
                let one = |code: u8| (1u64 << (8 * (code & 7))) & 0xFFFF_FFFF;
                let flanks = one(byte >> 4) | one(byte) << 32;
                // A palindrome is seen on both strands at once.
                flanks * u64::from(forward <= reverse)
                    + flanks.swap_bytes() * u64::from(reverse <= forward)
            }
        };
        (forward.min(reverse), sums)
    }
}

/// What a byte of levels adds, as read and on the other strand.
static OF_LEVELS: [[u64; 2]; 256] = {
    let (mut all, mut byte) = ([[0; 2]; 256], 0);
    while byte < 256 {
        let (first, last) = (byte as u64 / 16 * 2, byte as u64 % 16 * 2);
        all[byte] =
            [ONE_SIGHTING | first << SUM_BITS | last, ONE_SIGHTING | last << SUM_BITS | first];
        byte += 1;
    }
    all
};

#[inline(always)]
pub fn add_flanks(one: u64, other: u64) -> u64 {
    let (one, other) = (one.to_le_bytes(), other.to_le_bytes());
    u64::from_le_bytes(std::array::from_fn(|place| one[place].saturating_add(other[place])))
}
