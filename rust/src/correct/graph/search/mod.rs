//! Decoding: the likeliest path of one read through the graph.

mod anchor;
mod beam;
mod confirm;
mod decoder;
mod escape;
mod event;
mod fan;
mod lookahead;
mod other_dna;
mod outcome;
mod path;
mod pruning;
mod screen;
mod strand;
mod trace;
mod walk;

pub use decoder::{Care, Decoder};
pub use escape::Exit;
pub use event::{Event, Move};
pub use fan::Lookups;
pub use screen::{Screened, screen_each};
