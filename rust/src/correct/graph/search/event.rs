//! A place where a path differs from its read.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Move {
    #[default]
    Substitute,
    Insert,
    Delete,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Event {
    /// Twice the position for the gap before a base, and one more for the base.
    pub place: u32,
    pub kind: Move,
    /// The path's base, unless it is a deletion.
    pub base: u8,
    /// For an indel: how much of its homopolymer came before.
    pub run: u8,
    /// The log-odds of the edit against the read being right. Below 0 the path follows the graph
    /// but the read keeps its base, as a variant that no other read has.
    pub over_read: f32,
    /// The same against every other reading.
    pub over_any: f32,
    /// How much more its path would cost if it took the base for an error, and not for a variant.
    pub as_error: f32,
}

impl Event {
    pub fn new(position: usize, kind: Move, base: u8, run: usize, margin: f32) -> Self {
        let place = 2 * position as u32 + u32::from(kind != Move::Insert);
        let as_error = (-margin).max(0.0);
        Self { place, kind, base, run: run as u8, over_read: margin, over_any: margin, as_error }
    }

    pub fn position(&self) -> usize {
        self.place as usize / 2
    }

    pub fn is_edit(&self) -> bool {
        self.over_read > 0.0
    }

    /// Take note that the read as it is comes within `margin` of the edit.
    pub fn limit(&mut self, margin: f32) {
        (self.over_read, self.over_any) = (self.over_read.min(margin), self.over_any.min(margin));
    }

    /// Take note of a rival path with `events` that is only this far `behind`.
    pub fn face(&mut self, events: impl Iterator<Item = Self>, behind: f32) {
        let (mut is_shared, mut is_edited) = (false, false);
        for other in events.filter(|other| other.is_edit() && other.position() == self.position()) {
            is_shared |= (self.kind, self.base) == (other.kind, other.base);
            is_edited = true;
        }
        if !is_shared {
            self.over_any = self.over_any.min(behind);
        }
        if !is_edited {
            self.over_read = self.over_read.min(behind);
        }
    }

    /// As seen on the other strand of a read of `length`.
    pub fn flipped(self, length: usize) -> Self {
        Self { place: 2 * length as u32 - self.place, base: 3 - self.base, ..self }
    }
}
