//! The search: the likeliest path of one read through the graph.
//!
//! `decoder` picks an `anchor` in the read's `profile`, and has the `beam` walk outwards from it.

mod anchor;
mod beam;
mod clip;
mod decoder;
mod event;
mod far_side;
mod gaps;
mod linked;
mod other_dna;
mod outcome;
mod path;
mod profile;
mod pruning;
#[cfg(test)]
mod reference;
mod strand;
mod trace;
mod walk;

pub use clip::Exit;
pub use decoder::{Care, Decoder};
pub use event::{Event, Move};
