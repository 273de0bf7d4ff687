//! How likely one k-mer is to be read as another.

use crate::kmers::differences;

/// A base in which two k-mers differ: its position, this k-mer's base and the other's.
/// Zero, an A that stays an A, stands for no change.
///
/// ```text
///  8      4 3   2 1     0
/// |position| own | other |
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Swap(u16);

const SWAPS: usize = 1 << 9;

impl Swap {
    fn new(position: usize, own: u64, other: u64) -> Self {
        Self((position << 4) as u16 | ((own & 3) << 2 | other & 3) as u16)
    }

    /// The k-mers differ in one base or two.
    pub fn between(own: u64, other: u64, k: usize) -> [Self; 2] {
        let differing = differences(own, other);
        [differing, differing & differing.wrapping_sub(1)].map(|bits| match bits.trailing_zeros() {
            64 => Self::default(),
            bit => Self::new(k - 1 - bit as usize / 2, own >> bit, other >> bit),
        })
    }

    pub fn is_change(self) -> bool {
        self.own() != self.other()
    }

    pub fn position(self) -> usize {
        usize::from(self.0 >> 4)
    }

    pub fn own(self) -> usize {
        usize::from(self.0 >> 2 & 3)
    }

    pub fn other(self) -> usize {
        usize::from(self.0 & 3)
    }

    /// The same difference as it looks on the k-mer's own strand (0) or the opposite one (1).
    pub fn on(self, strand: usize, k: usize) -> Self {
        match strand {
            0 => self,
            _ => Self::new(k - 1 - self.position(), !self.own() as u64, !self.other() as u64),
        }
    }
}

/// The paper's q: for each position of a k-mer, the chance that each base is read as each base.
pub type Matrix = [[f64; 4]; 4];

/// Chances are kept as odds against a faultless reading, for the two strands side by side.
pub struct Misreads {
    k: usize,
    distance: usize,
    incoming: Box<[[f32; 2]; SWAPS]>,
    outgoing: Box<[[f32; 2]; SWAPS]>,
    /// The odds of any misreading, by position and base.
    any: Vec<[[f32; 2]; 4]>,
}

impl Misreads {
    pub fn new(matrices: &[Matrix], distance: usize) -> Self {
        let k = matrices.len();
        let (mut incoming, mut outgoing) =
            (Box::new([[1.0; 2]; SWAPS]), Box::new([[1.0; 2]; SWAPS]));
        let mut any = vec![[[0.0; 2]; 4]; k];
        for swap in (0..16 * k as u16).map(Swap).filter(|swap| swap.is_change()) {
            for strand in 0..2 {
                let seen = swap.on(strand, k);
                let (q, own, other) = (&matrices[seen.position()], seen.own(), seen.other());
                let odds = (q[own][other] / q[own][own]) as f32;
                incoming[usize::from(swap.0)][strand] = (q[other][own] / q[other][other]) as f32;
                outgoing[usize::from(swap.0)][strand] = odds;
                any[swap.position()][swap.own()][strand] += odds;
            }
        }
        Self { k, distance, incoming, outgoing, any }
    }

    /// The odds that the other k-mer is read as this one.
    #[inline(always)]
    pub fn incoming(&self, swaps: [Swap; 2]) -> [f32; 2] {
        product(&self.incoming, swaps)
    }

    /// The odds that this k-mer is read as the other.
    #[inline(always)]
    pub fn outgoing(&self, swaps: [Swap; 2]) -> [f32; 2] {
        product(&self.outgoing, swaps)
    }

    /// The chance that an attempt at `kmer` reads a given strand without a fault, when readings
    /// beyond the distance are left out: the paper's division of each row by its sum.
    pub fn faultless(&self, kmer: u64) -> f32 {
        let (mut one, mut two) = ([0.0; 2], [0.0; 2]);
        for (position, any) in self.any.iter().enumerate() {
            let odds = any[(kmer >> (2 * (self.k - 1 - position))) as usize & 3];
            two = [two[0] + one[0] * odds[0], two[1] + one[1] * odds[1]];
            one = [one[0] + odds[0], one[1] + odds[1]];
        }
        1.0 / (2.0 + one[0] + one[1] + if self.distance > 1 { two[0] + two[1] } else { 0.0 })
    }
}

#[inline(always)]
fn product(odds: &[[f32; 2]; SWAPS], swaps: [Swap; 2]) -> [f32; 2] {
    let [one, two] = swaps.map(|swap| odds[usize::from(swap.0) % SWAPS]);
    [one[0] * two[0], one[1] * two[1]]
}
