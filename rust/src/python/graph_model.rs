//! The numbers that Python has learned for the default method.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::correct::graph::CONFIDENT_WEIGHT;
use crate::correct::graph::calibration::{Calibration, POSITIONS, QUALITIES};
use crate::correct::graph::history::LONGEST_CONTEXT;
use crate::correct::graph::junctions::Junction;
use crate::correct::graph::model::{GRADES, Model, Moves};
use crate::correct::graph::odds::{LONGEST_RUN, Odds, bin_counts};
use crate::correct::graph::one_strand::{MOTIF, ProneMotifs};
use crate::error::{Error, Result};
use crate::graph::BEST_WEIGHT;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("BEST_WEIGHT", BEST_WEIGHT)?;
    module.add("BIN_COUNTS", bin_counts())?;
    module.add("CONFIDENT_WEIGHT", CONFIDENT_WEIGHT)?;
    module.add("GRADES", GRADES)?;
    module.add("LONGEST_CONTEXT", LONGEST_CONTEXT)?;
    module.add("LONGEST_RUN", LONGEST_RUN)?;
    module.add("MOTIF", MOTIF)?;
    module.add("POSITIONS", POSITIONS)?;
    module.add("QUALITIES", QUALITIES)?;
    module.add_class::<GraphModel>()
}

pub fn checked_k(k: usize) -> Result<usize> {
    let is_fit = k % 2 == 1 && (11..=31).contains(&k);
    is_fit
        .then_some(k)
        .ok_or_else(|| Error::Argument(format!("k must be odd and from 11 to 31, not {k}")))
}

/// The file, the segment, the cycle, whether it is counted from the end, whether the other DNA
/// lies towards the start, and the cost.
pub type JunctionFields = (u16, u8, usize, bool, bool, f32);

pub fn junction_of(
    (file, segment, cycle, is_from_end, is_backward, cost): JunctionFields,
) -> Junction {
    Junction { track: (file, segment), cycle, is_from_end, is_backward, cost }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct GraphModel(pub Model);

#[pymethods]
impl GraphModel {
    /// The keywords are the fields of `Model`, `Calibration::new`, `Odds` and `Moves`.
    #[new]
    #[pyo3(signature = (**fields))]
    fn new(fields: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let fields = fields.ok_or_else(|| Error::Argument("a model needs its fields".into()))?;
        let field = |name: &str| fields.as_any().get_item(name);
        let odds = Odds {
            by_counts: field("by_counts")?
                .extract::<PyReadonlyArray1<'_, f32>>()?
                .as_array()
                .to_vec(),
            hidden: field("hidden")?.extract::<PyReadonlyArray1<'_, f32>>()?.as_array().to_vec(),
            layers: field("layers")?.extract()?,
            neutral: field("neutral")?.extract()?,
            caps: field("caps")?.extract()?,
            independence: field("independence")?.extract()?,
            mean_weight: field("mean_weight")?.extract()?,
            novelty: field("novelty")?.extract()?,
            most_copies: field("most_copies")?.extract()?,
            most_linked_copies: field("most_linked_copies")?.extract()?,
        };
        Ok(Self(Model {
            k: checked_k(field("k")?.extract()?)?,
            calibration: Calibration::new(
                &field("by_quality")?.extract()?,
                &field("by_position")?.extract()?,
                field("spreads_qualities")?.extract()?,
            ),
            odds: odds.checked()?,
            depth: field("depth")?.extract()?,
            heterozygosity: field("heterozygosity")?.extract()?,
            place_cost: field("place_cost")?.extract()?,
            prone_motifs: ProneMotifs(field("prone_motifs")?.extract()?),
            linked_novelty: field("linked_novelty")?.extract()?,
            moves: Moves {
                bursts: field("bursts")?.extract()?,
                overcall: field("overcall")?.extract()?,
                undercall: field("undercall")?.extract()?,
                by_grade: field("by_grade")?.extract()?,
                exit: field("exit")?.extract()?,
                tails: field("tails")?.extract()?,
                junctions: field("junctions")?
                    .extract::<Vec<_>>()?
                    .into_iter()
                    .map(junction_of)
                    .collect(),
            },
        }))
    }
}
