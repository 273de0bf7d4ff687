//! The bindings: `ngsfix._core`. No other module names pyo3.

mod bam_header;
mod basecall;
mod bin_group;
mod bins;
mod cluster;
mod cluster_tables;
mod correct;
mod denoise;
mod echo;
mod errors;
mod evaluate;
mod graph;
mod graph_model;
mod graph_tables;
mod kmers;
mod long;
mod out_of_memory;
mod pool;
mod racer;
mod reads;
mod redeem;
mod reptile;
mod spectral;
mod survey;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<pool::Pool>()?;
    module.add_function(wrap_pyfunction!(pool::available_cpus, module)?)?;
    out_of_memory::register(module)?;
    bam_header::register(module)?;
    basecall::register(module)?;
    cluster::register(module)?;
    cluster_tables::register(module)?;
    correct::register(module)?;
    denoise::register(module)?;
    evaluate::register(module)?;
    graph::register(module)?;
    bins::register(module)?;
    survey::register(module)?;
    graph_model::register(module)?;
    graph_tables::register(module)?;
    kmers::register(module)?;
    long::register(module)?;
    racer::register(module)?;
    echo::register(module)?;
    reads::register(module)?;
    redeem::register(module)?;
    reptile::register(module)?;
    spectral::register(module)?;
    Ok(())
}
