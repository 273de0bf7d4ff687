//! All that the method has learned, and the view of it that decoding reads.

use super::contexts::{Contexts, Order};
use super::model::Model;
use crate::graph::{Kmers, Store, hashed};

pub struct Graph {
    pub model: Model,
    pub kmers: Store,
    pub contexts: Option<(hashed::Table, Vec<Order>)>,
}

pub struct Lookups<'a> {
    pub model: &'a Model,
    pub kmers: Kmers<'a>,
    pub contexts: Option<Contexts<'a>>,
}

impl Graph {
    pub(super) fn lookups(&self) -> Lookups<'_> {
        let contexts =
            self.contexts.as_ref().map(|(table, orders)| Contexts { view: table.view(), orders });
        Lookups { model: &self.model, kmers: self.kmers.kmers(self.model.k), contexts }
    }
}
