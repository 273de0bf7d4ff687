//! From the corrections of a record's T segments to that of the record.

use super::trim::Trim;
use super::{Change, Correction, Edit};
use crate::reads::Structure;

/// In place of a posterior: the base keeps the quality that it came with.
pub const AS_READ: u8 = u8::MAX;

/// The record, of `length` bases, still has its structure afterwards: it is not split, and no
/// indel or trim moves a barcode from its cycles.
pub fn joined(structure: &Structure, length: usize, templates: &mut [Correction]) -> Correction {
    let mut whole = Correction::default();
    for (number, template) in templates.iter_mut().enumerate() {
        let range = structure.template(number, length);
        let (offset, is_elastic) = (range.start as u32, structure.is_elastic(number, length));
        let is_safe = |edit: &&Edit| is_elastic || matches!(edit.change, Change::Substitute(_));
        let moved = |edit: &Edit| Edit { position: edit.position + offset, ..*edit };
        whole.edits.extend(template.edits.iter().filter(is_safe).map(moved));
        whole.notes.extend(template.notes.drain(..).map(|(at, note)| (at + offset, note)));
        for trim in template.trims.drain(..).filter(|_| is_elastic) {
            let bases = trim.bases.start + offset..trim.bases.end + offset;
            whole.trims.push(Trim { bases, ..trim });
        }
        if !template.posteriors.is_empty() {
            whole.posteriors.resize(length, AS_READ);
            whole.posteriors[range]
                .iter_mut()
                .zip(&template.posteriors)
                .for_each(|(to, &phred)| *to = phred);
        }
        whole.gave_up |= template.gave_up;
    }
    whole
}
