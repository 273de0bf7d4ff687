//! The default corrector: each read's likeliest path through the graph of all k-mers.
//! docs/methods/graph.md explains the model and its words.
//!
//! A read is first placed on the unitigs, and `settle` takes it if that leaves no doubt. Only the
//! others go to the beam `search`.

pub mod calibration;
mod constants;
pub mod contexts;
mod corrector;
pub mod history;
pub mod inserts;
pub mod junctions;
pub mod kinship;
mod landmarks;
mod lookups;
pub mod model;
pub mod odds;
pub mod one_strand;
mod overlap;
pub mod paths;
mod search;
mod settle;
mod successors;
pub mod survey;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
pub mod thin_copies;
pub mod training;
pub mod verdict;

pub use constants::CONFIDENT_WEIGHT;
pub use corrector::GraphCorrector;
pub use lookups::Graph;
