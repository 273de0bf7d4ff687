//! The events of all paths of a walk, and how narrowly the best path won each of its own.

use super::event::{Event, Move};

/// A path's last event, which links to the one before; 0 for none.
pub type Link = u32;

struct Node {
    before: Link,
    event: Event,
    is_on_best: bool,
}

/// A path that was given up at `position`, `behind` the `winner`.
struct Rival {
    position: usize,
    winner: Link,
    loser: Link,
    behind: f32,
}

#[derive(Default)]
pub struct Trace {
    nodes: Vec<Node>,
    rivals: Vec<Rival>,
    best: Vec<Link>,
    /// The best path's, in order.
    pub events: Vec<Event>,
    /// Bases that the best path keeps, each with its log-odds against some other reading.
    pub kept: Vec<(usize, f32)>,
}

impl Trace {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.nodes.push(Node { before: 0, event: Event::default(), is_on_best: true });
        self.rivals.clear();
        self.kept.clear();
    }

    #[inline]
    pub fn add(&mut self, before: Link, event: Event) -> Link {
        self.nodes.push(Node { before, event, is_on_best: false });
        self.nodes.len() as Link - 1
    }

    #[inline]
    pub fn lose(&mut self, position: usize, winner: Link, loser: Link, behind: f32) {
        if winner != loser {
            self.rivals.push(Rival { position, winner, loser, behind });
        }
    }

    /// Take the path that ends in `last` as the best. Each rival that lost to it bounds the margin
    /// of the events in which they differ, as in the soft-output Viterbi algorithm.
    pub fn settle(&mut self, last: Link, list_kept: bool) {
        let Self { nodes, rivals, best, events, kept } = self;
        best.clear();
        best.extend(chain(nodes, last));
        best.reverse();
        best.iter().for_each(|&link| nodes[link as usize].is_on_best = true);
        let event = |link: Link| nodes[link as usize].event;
        events.clear();
        events.extend(best.iter().map(|&link| event(link)));
        for rival in rivals.iter() {
            let so_far = events.partition_point(|event| event.position() <= rival.position);
            if best[..so_far].last().copied().unwrap_or(0) != rival.winner {
                continue;
            }
            let theirs = || chain(nodes, rival.loser);
            let parting = theirs().last().map_or(rival.loser, |first| nodes[first as usize].before);
            let their_edits = || theirs().map(event).filter(Event::is_edit);
            let ours =
                &mut events[best.partition_point(|&link| link <= parting).min(so_far)..so_far];
            ours.iter_mut().for_each(|edit| edit.face(their_edits(), rival.behind));
            if list_kept {
                let replacing = theirs().map(event).filter(|event| event.kind != Move::Insert);
                kept.extend(
                    replacing.map(|event| (event.position(), rival.behind + event.as_error)),
                );
            }
        }
    }
}

/// The links from `last` back to the best path.
fn chain(nodes: &[Node], last: Link) -> impl Iterator<Item = Link> {
    std::iter::successors(Some(last), |&link| Some(nodes[link as usize].before))
        .take_while(|&link| !nodes[link as usize].is_on_best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rival_bounds_only_the_margins_of_the_edits_that_it_lacks() {
        let mut trace = Trace::default();
        trace.clear();
        let substitution = |position, base| Event::new(position, Move::Substitute, base, 0, 9.0);
        let shared = trace.add(0, substitution(10, 1));
        let (best, other_base) =
            (trace.add(shared, substitution(20, 2)), trace.add(shared, substitution(20, 3)));
        trace.lose(25, best, other_base, 2.0);
        trace.lose(25, best, shared, 5.0);
        trace.settle(best, false);
        let margins: Vec<_> =
            trace.events.iter().map(|event| (event.over_read, event.over_any)).collect();
        assert_eq!(margins, [(9.0, 9.0), (5.0, 2.0)]);
    }
}
