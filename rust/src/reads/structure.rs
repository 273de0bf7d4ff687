//! Read structures, in the notation of fgbio and fqtk: `12M+T` is a 12-base UMI, then template.
//!
//! A segment is a length and a kind: T template, B sample barcode, C cell barcode, M molecular
//! barcode, S skipped. One length may be `+`, which takes what the others leave, so the segments
//! after it are counted from the read's end.

use std::ops::Range;
use std::str::FromStr;

use crate::error::Error;

const KINDS: &str = "TBCMS";
/// The most intricate libraries have about ten. Each segment costs time for every read.
const MOST_SEGMENTS: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    templates: Vec<Template>,
    /// The sum of the lengths that are numbers.
    fixed: usize,
    /// Whether any segment is counted from the read's end.
    has_tail: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Template {
    /// The fixed bases before it.
    offset: usize,
    /// `None` for `+`.
    length: Option<usize>,
    is_in_tail: bool,
}

impl FromStr for Structure {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |cause: &str| Error::Argument(format!("{cause}, as in 12M+T"));
        let compact: String = text.split_whitespace().collect::<String>().to_ascii_uppercase();
        let mut structure = Self { templates: Vec::new(), fixed: 0, has_tail: false };
        let mut is_in_tail = false;
        for (number, segment) in compact.split_inclusive(char::is_alphabetic).enumerate() {
            if number == MOST_SEGMENTS {
                return Err(Error::Argument(format!("it has over {MOST_SEGMENTS} segments")));
            }
            let Some(length) = segment.strip_suffix(|kind| KINDS.contains(kind)) else {
                return Err(refuse("each segment must end in T, B, C, M or S"));
            };
            let length = match length.parse::<u32>() {
                _ if length == "+" && is_in_tail => return Err(refuse("only one length may be +")),
                _ if length == "+" => None,
                Ok(bases) if bases > 0 && !length.starts_with('+') => Some(bases as usize),
                _ => return Err(refuse("each segment must start with a length or +")),
            };
            if segment.ends_with('T') {
                structure.templates.push(Template { offset: structure.fixed, length, is_in_tail });
            }
            structure.fixed += length.unwrap_or(0);
            structure.has_tail = is_in_tail;
            is_in_tail |= length.is_none();
        }
        if compact.is_empty() { Err(refuse("it needs a segment")) } else { Ok(structure) }
    }
}

impl Structure {
    /// How many T segments there are.
    pub fn templates(&self) -> usize {
        self.templates.len()
    }

    /// Whether it is `+T`, which says nothing.
    pub fn is_whole(&self) -> bool {
        self.fixed == 0 && self.templates() == 1
    }

    /// Where T segment `number` lies in a read of `length`. A short read lacks its last segments;
    /// but if some are counted from its end, no base of it is known to be template.
    #[inline]
    pub fn template(&self, number: usize, length: usize) -> Range<usize> {
        if self.has_tail && length < self.fixed {
            return 0..0;
        }
        let (template, spare) = (self.templates[number], length.saturating_sub(self.fixed));
        let start = template.offset + if template.is_in_tail { spare } else { 0 };
        start.min(length)..(start + template.length.unwrap_or(spare)).min(length)
    }

    pub fn template_bases(&self, length: usize) -> usize {
        (0..self.templates()).map(|number| self.template(number, length).len()).sum()
    }

    /// Whether T segment `number` can gain or lose a base and leave every other segment where the
    /// structure says that it is.
    pub fn is_elastic(&self, number: usize, length: usize) -> bool {
        let template = self.templates[number];
        let ends_the_read = !self.has_tail && self.template(number, length).end == length;
        template.length.is_none_or(|bases| ends_the_read && template.offset + bases == self.fixed)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn what_is_no_structure_is_refused() {
        for text in ["", "T", "12", "12X", "0T", "+T+M", "+5T", "-3T", "5T+", "1.5T", "5é"] {
            assert!(text.parse::<Structure>().is_err(), "{text}");
        }
        assert_eq!([64, 65].map(|n| "1T".repeat(n).parse::<Structure>().is_ok()), [true, false]);
        assert_eq!(" 12m +t".parse::<Structure>(), "12M+T".parse());
    }

    #[test]
    fn only_a_segment_that_moves_no_other_is_elastic() {
        let elastic = |text: &str| text.parse::<Structure>().unwrap().is_elastic(0, 20);
        assert_eq!(["4M+T4B", "4M16T", "4M30T"].map(elastic), [true; 3]);
        assert_eq!(["16T4B", "4M10T", "+S10T", "20T4B"].map(elastic), [false; 4]);
    }

    proptest! {
        #[test]
        fn templates_are_the_cycles_that_spell_t(
            segments in prop::collection::vec((1..6usize, "[TBM]"), 1..5),
            open in prop::option::of(0..5usize), length in 0..30usize,
        ) {
            let is_open = |number| open == Some(number);
            let numbered = || segments.iter().enumerate();
            let fixed: usize = numbered().filter(|(n, _)| !is_open(*n)).map(|(_, s)| s.0).sum();
            let (mut text, mut cycles) = (String::new(), String::new());
            for (number, (bases, kind)) in numbered() {
                text += &if is_open(number) { format!("+{kind}") } else { format!("{bases}{kind}") };
                cycles += &kind.repeat(if is_open(number) { length.saturating_sub(fixed) } else { *bases });
            }
            if length < fixed && open.is_some_and(|number| number + 1 < segments.len()) {
                cycles.clear();
            }
            let expected = cycles.match_indices('T').map(|(at, _)| at).filter(|&at| at < length);
            let structure: Structure = text.parse().unwrap();
            let found = (0..structure.templates()).flat_map(|n| structure.template(n, length));
            prop_assert_eq!(found.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        }
    }
}
