//! Every number of the method that is chosen and not learned from the reads, with its unit and its
//! reason. Costs are in nats, that is, in natural-log odds. docs/methods/graph.md has the glossary.

// Which edits are made.

/// Nats. A false edit is worse than a missed error, so an edit must win by this much.
pub const EDIT_MARGIN: f32 = 0.5;
/// Nats. Margins are exact up to this, which is enough to choose the edits...
pub const EDIT_RESOLUTION: f32 = EDIT_MARGIN + 1.0;
/// ...or up to this, Q43, where qualities are asked for.
pub const QUALITY_RESOLUTION: f32 = 10.0;
/// A share of an edit's margin, and the depth from which all of it is added to give a confidence.
/// Margins allow for an allele that no other read has, which deep reads all but rule out. Measured
/// on simulated diploids at 10x and at 30x.
pub const BOLDNESS: f32 = 0.45;
pub const BOLD_DEPTH: f32 = 25.0;
/// Nats. Margins lean towards the read, so a contested base that is kept is less sure than they say.
pub const LEAN_TO_THE_READ: f32 = 0.35;
/// Nats. The log-odds of a base that other reads confirm and none contests.
pub const CERTAIN: f32 = 20.0;
/// Nats. The weight of Q28: from here on a base counts as confident.
pub const CONFIDENT_WEIGHT: f32 = 7.5;

// Siblings.

/// A chance. A lesser sibling that is this likely to be real makes a fork...
pub const FORK_CHANCE: f32 = 0.2;
/// ...and so does one that is expected to have this many real sightings.
pub const FORK_SIGHTINGS: f32 = 0.5;
/// A chance. A lesser sibling that is less likely than this to be real is a misreading beyond
/// doubt.
pub const MISREAD_CHANCE: f32 = 0.003;
/// Nats. What a sibling that makes no fork costs at least; it follows from `FORK_CHANCE`.
pub const NO_FORK_COST: f32 = 2.0;
/// Sightings. From this count on, the top sibling's qualities tell how hard its place is to read.
pub const TELLING_COUNT: u32 = 48;
/// Nats. Log-odds above this are as good as certain, and not worth an exponential.
pub const SURE_ODDS: f32 = 6.0;
/// Nats. With a lead this large in evidence, the top sibling is surely not the misreading.
pub const SURE_LEAD: f32 = 16.0;
/// Nats a sighting. Added to weights, so that counts break a tie between bases that tell nothing.
pub const TIE_BREAK: f32 = 0.1;
/// Nats, and nats a read. The cost of the other reads that share a base all ending before they show
/// more of their copy.
pub const LONE_COPY_COST: [f32; 2] = [1.0, 1.2];

// Caution with a base that other reads share.

/// Nats. The cost of a read that has an allele but not the k-mer that ends in it.
pub const ABSENCE_COST: f32 = 2.0;
/// Nats. By how much more an edit must win if the base looks like an allele.
pub const ALLELE_CAUTION: f32 = 4.0;
/// Sites a base. A sample with fewer heterozygous sites, half a human's, gets less of that caution.
pub const HETEROZYGOUS: f32 = 5e-4;
/// A ratio. An allele has at least one read for this many of the other.
pub const ALLELE_IMBALANCE: f32 = 6.0;
/// Depths. Two copies of a repeat are seldom read this little between them.
pub const SINGLE_COPY_DEPTHS: f32 = 1.1;
/// Nats. By how much more an edit must win if the base may be that of a thinly read copy.
pub const THIN_COPY_CAUTION: f32 = 2.0;
/// A share of the depth. A real copy may by chance be read this little.
pub const THIN_COPY_SHARE: f32 = 0.25;
/// A depth. Up to it, reads that lie beyond a read's end may speak for its base. Deeper, an allele
/// shows on both flanks, and an artefact of the library often on one.
pub const FAR_SIDE_DEPTH: f32 = 100.0;

// Errors that repeat on one strand.

/// A ratio. A sibling with one sighting for this many of the top one's is kept on whatever strands.
pub const ONE_STRAND_IMBALANCE: u32 = 3;
/// A share. This many of such an error's sightings are chance misreadings on the other strand.
pub const STRAY_SHARE: f32 = 0.02;
/// Nats, for the first sighting and for each further one. The graph keeps only which of these two
/// steps a sibling's strands reach as evidence. Where both strands are read alike, each further
/// sighting on the first one's adds ln 2; the steps allow for a little and for much imbalance.
pub const ON_ONE_STRAND: [f32; 2] = [0.0, 0.55];
pub const MOSTLY_ON_ONE_STRAND: [f32; 2] = [-0.75, 0.25];
/// Nats. Many reads are edited alike, so an error must be five times as likely as a variant, and that
/// by evidence which is rounded down.
pub const ONE_STRAND_CAUTION: f32 = 1.6;
/// The error level of Q13. A base that its motif speaks against is believed no less than that.
pub const ONE_STRAND_LEVEL: u8 = 19;

// Thin copies.

/// Bases. Errors come in bursts of up to this length, as in `Recent`.
pub const BURST_REACH: usize = 16;

// Long contexts.

/// Nats. Paths have few errors, so a lesser sibling of theirs is this much likelier to be real.
pub const PATH_FAVOUR: f32 = 3.0;
/// Depths. A fork with more sightings than this lies in a repeat.
pub const REPEAT_DEPTHS: f32 = 1.5;
/// A share of a fork's sightings. A sibling with less may well be an error that recurs.
pub const RAREST_ALLELE: f32 = 0.05;
/// Chances that what shares a context also shares the next longer one: for a repeat's copy, which
/// soon differs somewhere, and for an allele, which seldom does.
pub const COPY_LASTS: f32 = 0.3;
pub const ALLELE_LASTS: f32 = 0.9;
/// A chance. However deep the reads are, a copy is never quite ruled out by having none.
pub const UNSEEN_FLOOR: f32 = 0.0005;
/// Reads. This many others must have a base after its context for a fork to need no search...
pub const WITNESSES: u32 = 2;
/// ...and at least one in this many of all that have the context, or it may be an error that
/// recurs.
pub const WITNESS_SHARE: u32 = 8;
/// A depth. Below it, too few reads vouch for a fork to settle it, and so many cannot be placed
/// whole that contexts would be thin without them.
pub const THIN_DEPTH: f32 = 12.0;

// Leaving the graph.

/// Nats. The caution with one other read's base whose quality is not known.
pub const UNSCORED_CAUTION: f32 = 1.0;
/// Nats. What a well-read base costs off the graph, where all four are as likely: ln 4.
pub const OFF_GRAPH: f32 = 2.0 * std::f32::consts::LN_2;
/// Bases. A poorly read end is mostly noise and not other DNA; this many tell which it is...
pub const NOISE_SPAN: usize = 8;
/// ...and each nat by which they fall short of confident adds this many to the cost of leaving.
pub const NOISE_COST: f32 = 1.5;
/// Bases. An adapter's first ones may match the genome by chance, so this many are looked back
/// over.
pub const CHANCE_MATCHES: usize = 4;
/// Bases. A known tail may differ from a read in one of this many.
pub const BASES_PER_TAIL_ERROR: usize = 6;
/// Bases. Confident ones that differ from the path make a run if at most this many part them.
/// Random bases match five times in a row once in a thousand.
pub const WIDEST_GAP: usize = 4;
/// Bases. Two errors side by side are common on real instruments; three confident ones are not.
pub const SHORTEST_RUN: usize = 3;
/// Nats. The caution with an edit that has only a few matching bases between it and other DNA,
/// which may begin at that very base.
pub const BORDER_CAUTION: f32 = 2.0;
/// Nats. Leaving the graph is this cheap where a quarter of the reads are joined from pieces, as in
/// Hi-C and mate-pair libraries. Each piece then vouches for its own bases.
pub const COMMON_EXIT: f32 = 6.3;

// Mates.

/// Nats. Mates are taken to overlap at these odds against any other length and against none.
pub const SURE_OVERLAP: f32 = 7.0;
/// Nats. By how much one mate's base must beat the other's to replace it.
pub const MATE_MARGIN: f32 = 1.0;
/// Bases. An overlap in which more differ that both mates read well is not to be trusted.
pub const MOST_CONFIDENT_CONFLICTS: usize = 2;
/// The least and the greatest chance that two siblings go with one landmark. The least allows for
/// a mate that was misread into another copy.
pub const LANDMARK_SHARED: [f32; 2] = [0.1, 0.9];
/// Nats. The weight of Q22. The pairs that share a landmark are too few to overturn a better base.
pub const LANDMARK_WEIGHT: f32 = 6.0;
/// Pairs. This many draw the insert sizes smoothly, in a few milliseconds.
pub const INSERTS_MEASURED: usize = 2000;
/// Bases. Short-read instruments do not amplify longer molecules.
pub const LONGEST_INSERT: usize = 1200;

// Indels.

/// Nats. Real indels are about seven times rarer than real substitutions.
pub const INDEL_VARIANT: f32 = 2.0;
/// Bases. Instruments seldom skip more at one place.
pub const LONGEST_INSERTION: usize = 2;
/// Nats. The cost of an indel that strikes one read in 400, which is enough to make forks.
pub const COMMON_SLIP: f32 = 6.0;

// The beam.

/// Paths. More change no edit on any benchmark.
pub const MOST_PATHS: usize = 12;
/// Nats. A path further behind than two confident errors, nearly, does not catch up.
pub const WIDEST_BEAM: f32 = 14.0;
/// Steps a base. The search for one read stops there, so that no read takes unbounded time.
pub const STEPS_PER_BASE: usize = 100;
/// Bases. Fewer than this add too little to a context to walk again.
pub const NOTABLE_GAIN: usize = 8;
/// Bases. A read is decoded this many at a time, so that no buffer follows its length.
pub const LONGEST_PIECE: usize = 1 << 16;
/// K-mers. Of those that are not known to follow one in the graph, every fourth is looked up. An
/// error makes k in a row absent, and a shorter stretch between two errors is of little use.
pub const PROBE_STRIDE: usize = 4;

// Anchors.

/// K-mers. A long read is anchored among the first this many that are tried.
pub const MOST_CANDIDATES: usize = 128;
/// Nats a base. An early anchor gives the bases after it, the worse ones, their longest context.
pub const LATENESS: f32 = 0.01;
/// A factor. An error in an anchor costs a second search, so its worst base counts this many times.
pub const WORST_BASE_RISK: f32 = 3.0;
/// Nats. What an anchor loses for holding a base that is likely a misreading.
pub const SUSPECT_RISK: f32 = 4.0;
/// Depths. The counts of most single-copy k-mers lie between these.
pub const USUAL_DEPTHS: [f32; 2] = [0.6, 1.4];
/// A factor. A repeat is a poorer anchor than a single copy, but a better one than a shared error.
pub const REPEAT_RISK: f32 = 0.5;
/// A share of the depth. A k-mer with less may be an error that recurs...
pub const WEAK_SHARE: f32 = 0.35;
/// ...and each e-fold below costs its path this many nats.
pub const WEAKNESS_COST: f32 = 4.0;
/// A depth. Below it, a second anchor is no likelier to be right than the first.
pub const SECOND_OPINION_DEPTH: f32 = 5.0;
/// K-mer lengths. A path shorter than this rests on its anchor alone.
pub const SHORT_PATH: usize = 3;
/// Windows. Where no k-mer of a read is in the graph, this many are tried with bases changed.
pub const RESCUE_WINDOWS: usize = 5;
/// Bases. Pairs of substitutions are tried among this many of a window's worst.
pub const WORST_BASES: usize = 5;
/// Nats. Single substitutions are tried at the bases within this of the worst.
pub const LIKELY_ERRORS: f32 = 5.0;
/// Nats. By how much a path from such a mended anchor must beat chance.
pub const RESCUE_MARGIN: f32 = 4.0;

// Settling a read by its placement alone.

/// Bases. A mismatch this near a read's end, or the next mismatch, may be an indel or an adapter.
pub const ISOLATION: usize = 8;
/// Nats. An edit that wins by this much stands whatever caution its base may call for.
pub const SAFE_MARGIN: f32 = ALLELE_CAUTION + EDIT_RESOLUTION;
/// Nats. Near forks, mismatches that cost more than two confident errors are left to the search.
pub const MOST_MENDED: f32 = 2.0 * CONFIDENT_WEIGHT;
/// Reads. A context that fewer are expected to span is too often unseen to settle a fork.
pub const SETTLING_DEPTH: f32 = 5.0;
/// Bases. A read that is misread at more forks than this is as well left to the search.
pub const MOST_REPAIRS: usize = 2;
/// Nats. The weight of Q13. A better base is seldom edited into a commoner copy's, so at a fork it
/// needs no check of its own if it lies in a context that other reads share.
pub const VOUCHED_WEIGHT: f32 = 4.0;
