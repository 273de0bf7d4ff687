//! Reptile's tiles, from counting to a corrector.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;

use super::bin_group::BinGroup;
use super::bins::Bins;
use super::correct::Corrector;
use super::pool::Pool;
use super::reads::{Block, Chunk};
use crate::correct::reptile::{self, Reptile, Rules};
use crate::error::reserve;
use crate::kmers::{Histogram, Layout, Notes, check_k};
use crate::lock::locked;
use crate::stop::Stop;

const TILES: &str = "the solid tiles";

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(quality_histograms, module)?)?;
    module.add_class::<TileCounter>()?;
    module.add_class::<SolidTiles>()
}

#[pyfunction]
fn quality_histograms(py: Python<'_>, chunk: &Chunk, tile_length: usize) -> [Vec<u64>; 2] {
    py.detach(|| reptile::quality_histograms(&chunk.0, tile_length))
}

#[pyclass(frozen, module = "ngsfix._core")]
struct TileCounter {
    layout: Layout,
    good_quality: u8,
    least: u64,
    /// Those with `least` good occurrences, and how many they have.
    tiles: Mutex<Vec<(u64, u32)>>,
    /// Of all occurrences (the paper's O_c), and of the good ones.
    histograms: Mutex<[Histogram; 2]>,
}

#[pymethods]
impl TileCounter {
    /// `least` is the lowest threshold that `solid` may be given.
    #[new]
    fn new(length: usize, good_quality: u8, least: u64) -> PyResult<Self> {
        let layout = Layout { k: check_k(length)?, notes: Notes::Flag };
        let (tiles, histograms) = Default::default();
        Ok(Self { layout, good_quality, least, tiles, histograms })
    }

    fn fill(&self, py: Python<'_>, pool: &Pool, bins: &Bins, block: &Block) -> PyResult<()> {
        bins.split(py, pool, block, self.layout, &|read, flags| {
            reptile::flag_good_tiles(read, self.layout.k, self.good_quality, flags)
        })
    }

    fn add(&self, py: Python<'_>, pool: &Pool, group: &BinGroup) -> PyResult<()> {
        let count = |bins, stop: &Stop| {
            let (mut tiles, mut histograms) = (Vec::new(), <[Histogram; 2]>::default());
            group.each_kmer(bins, self.layout, stop, |counted| {
                let good = counted.levels[1];
                histograms[0].add(counted.count, 1);
                histograms[1].add(good, 1);
                if good >= self.least {
                    reserve(&mut tiles, 1, TILES)?;
                    tiles.push((counted.key, good.try_into().unwrap_or(u32::MAX)));
                }
                Ok(())
            })?;
            locked(&self.histograms)
                .iter_mut()
                .zip(&histograms)
                .for_each(|(sum, more)| sum.merge(more));
            let all = &mut *locked(&self.tiles);
            reserve(all, tiles.len(), TILES).map(|()| all.append(&mut tiles))
        };
        group.run(py, pool, &count).map(drop)
    }

    /// Of the good occurrences, or of all.
    fn histogram(&self, good: bool) -> BTreeMap<u64, u64> {
        locked(&self.histograms)[usize::from(good)].rows().collect()
    }

    /// Hands over the tiles that are good `threshold` times. No rule tells rarer ones from absent
    /// ones.
    fn solid(&self, k: usize, threshold: u32) -> SolidTiles {
        let mut tiles = std::mem::take(&mut *locked(&self.tiles));
        tiles.retain(|&(_, good)| good >= threshold);
        SolidTiles { tiles, k, tile_length: self.layout.k }
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct SolidTiles {
    tiles: Vec<(u64, u32)>,
    k: usize,
    tile_length: usize,
}

#[pymethods]
impl SolidTiles {
    fn __len__(&self) -> usize {
        self.tiles.len()
    }

    fn corrector(
        &self,
        py: Python<'_>,
        pool: &Pool,
        distance: usize,
        trusted_count: u64,
        count_ratio: f64,
        poor_quality: u8,
    ) -> PyResult<Corrector> {
        let Self { ref tiles, k, tile_length } = *self;
        let rules = Rules { k, tile_length, distance, trusted_count, count_ratio, poor_quality };
        Ok(Corrector(Arc::new(pool.run(py, |stop| Reptile::new(tiles, rules, stop))?)))
    }
}
