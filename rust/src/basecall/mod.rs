//! Base calling, after chapter 2 of Wei-Chun Kao's thesis. Sixteen clusters move in step.

mod bayes;
mod brightness;
mod chain;
pub mod fastq;
mod lanes;
mod linear;
mod naive;
mod parameters;
mod random;
mod run;
#[cfg(test)]
mod testing;
pub mod text;

pub use parameters::{Band, Cycle, Parameters};
pub use run::{Calls, Clusters, Draws, Method, call, draw};
