//! Correcting all reads, pile by pile.

use rayon::prelude::*;

use super::events::Comparer;
use super::judge::judge;
use super::ledger::{Ledger, Limits, Outcome, Queue};
use super::marks::{marks, support};
use super::members::Member;
use super::model::Model;
use super::neighbours::Neighbour;
use super::overlaps::{Library, Search};
use super::pile::{Backbone, Pile};
use crate::error::Result;
use crate::stop::Stop;

/// These bound the memory, at about a byte for each base of a batch.
pub const LIMITS: Limits = Limits { backbone: 50_000, bases: 16_000_000, depth: usize::MAX };
/// A pile corrects the reads that are this near its frame, in true substitutions a base...
const NEAR: f32 = 0.012;
/// ...and holds those that are this near, so that it has all their kin.
const HELD: f32 = 0.02;

pub fn mend(library: Library<'_>, model: &Model, ledger: &mut Ledger, stop: &Stop) -> Result<()> {
    let mut queue = Queue::new(library);
    loop {
        let batch = queue.batch(ledger, LIMITS);
        if batch.is_empty() {
            return Ok(());
        }
        let of_pile = |backbone| stop.check().map(|()| outcomes(library, backbone, model, ledger));
        let found: Vec<_> = batch.par_iter().map(of_pile).collect::<Result<_>>()?;
        found.into_iter().flatten().for_each(|outcome| ledger.enter(outcome, library.store));
        batch.iter().for_each(|backbone| ledger.finish(backbone, library.store));
    }
}

/// The neighbours that a pile holds, and the numbers of the reads that it does not.
pub fn members<'a>(
    pile: &'a Pile<'a>,
    backbone: &Backbone,
    model: &Model,
) -> (Vec<Member<'a>>, Vec<Member<'a>>) {
    let all = pile.neighbours.par_iter().map(|one| Member::new(one, &pile.frame, model));
    all.partition(|member| member.divergence <= HELD || is_backbone(member.neighbour, backbone))
}

/// Whether a pile has all the kin of a member.
pub fn fits(member: &Member<'_>, backbone: &Backbone) -> bool {
    is_backbone(member.neighbour, backbone)
        || member.divergence <= NEAR && !member.neighbour.is_broken()
}

/// And where it came from, not on another copy of a repeat.
fn is_backbone(neighbour: &Neighbour<'_>, backbone: &Backbone) -> bool {
    /// The vote on the frame moves a base by at most this many, and one in this many more.
    const SHIFT: (usize, usize) = (200, 16);
    let moved = neighbour.offset.abs_diff(backbone.bases.start + neighbour.span.start);
    neighbour.number == backbone.number
        && !neighbour.read.is_reverse
        && moved <= SHIFT.0 + neighbour.span.start / SHIFT.1
}

fn outcomes(
    library: Library<'_>,
    backbone: &Backbone,
    model: &Model,
    ledger: &Ledger,
) -> Vec<Outcome> {
    let is_wanted = &|number, bases| ledger.is_wanted(number, bases);
    let depth = LIMITS.depth_of(backbone);
    let pile = Pile::new(library, backbone, Search { around: backbone.number, depth, is_wanted });
    let whole = |neighbour: &Neighbour<'_>| {
        let read = library.store.read(neighbour.number);
        if neighbour.read.is_reverse { read.reversed() } else { read }
    };
    let claim =
        |neighbour: &Neighbour<'_>| whole(neighbour).part(neighbour.claim.clone()).as_read();
    let is_open = |member: &Member<'_>| {
        let bases = claim(member.neighbour);
        !bases.is_empty() && ledger.is_open(member.neighbour.number, &bases)
    };
    let (members, strangers) = members(&pile, backbone, model);
    let asked: Vec<bool> = members.iter().map(|one| is_open(one) && fits(one, backbone)).collect();
    let judgement = judge(&pile.frame, &members, &asked, model);
    let support = support(&judgement.ground.depths);
    let corrected = (0..members.len()).into_par_iter().filter(|&member| asked[member]);
    let mut found: Vec<_> = corrected
        .map_init(Comparer::default, |comparer, member| {
            let neighbour = members[member].neighbour;
            let marks = marks(&judgement, member, whole(neighbour).len(), &support, comparer);
            Outcome::Corrected { number: neighbour.number, bases: claim(neighbour), marks }
        })
        .collect();
    let others = members.iter().zip(&asked).filter(|(_, is_asked)| !**is_asked);
    let unfit = others
        .map(|(member, _)| member)
        .chain(&strangers)
        .filter(|member| ledger.is_open(member.neighbour.number, &member.neighbour.read.as_read()));
    found.extend(unfit.map(|member| Outcome::Unfit(member.neighbour.number)));
    found
}
