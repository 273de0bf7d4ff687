//! The lines of an `_int.txt` file: lane, tile, x, y, then A C G T for each cycle.

use std::io::Write;

use crate::error::{Error, Result, grouped, reserve};

/// No instrument comes near it, and its square still fits in an `f32`.
pub const LARGEST_INTENSITY: f64 = 1e12;
const LABELS: [&str; 4] = ["the lane", "the tile", "x", "y"];

#[derive(Debug, Default, PartialEq)]
pub struct Rows {
    /// Lane, tile, x and y of each cluster.
    pub labels: Vec<f64>,
    /// In the order cluster, cycle, channel.
    pub values: Vec<f32>,
    /// Known from the file's first cluster on; 0 until then.
    pub cycles: usize,
}

/// Parses whole lines, of which the first has the number `first_line`. Blank lines are skipped.
pub fn parse(text: &[u8], first_line: u64, cycles: usize) -> Result<Rows> {
    let mut rows = Rows { cycles, ..Rows::default() };
    reserve(&mut rows.values, text.len() / 2 + 1, "the intensities")?;
    let mut start = 0;
    for (end, line) in memchr::memchr_iter(b'\n', text).chain([text.len()]).zip(first_line..) {
        rows.add(&text[start..end])
            .map_err(|cause| Error::Input(format!("line {}: {cause}", grouped(line))))?;
        start = end + 1;
    }
    rows.values.shrink_to_fit();
    Ok(rows)
}

impl Rows {
    fn add(&mut self, mut line: &[u8]) -> std::result::Result<(), String> {
        let mut fields = 0;
        loop {
            line = line.trim_ascii_start();
            if line.is_empty() {
                break;
            }
            let (value, length) = number(line);
            let fault = match value {
                None => Some("not a number"),
                Some(value) if value.abs() > LARGEST_INTENSITY => Some("too large"),
                Some(value) if fields < 2 && (value < 0.0 || value.fract() != 0.0) => {
                    Some("not a whole number")
                }
                Some(value) if fields < 4 => {
                    self.labels.push(value + 0.0); // Turns −0 into 0.
                    None
                }
                Some(value) => {
                    self.values.push(value as f32);
                    None
                }
            };
            if let Some(fault) = fault {
                let shown = line[..length.min(20)].escape_ascii();
                return Err(format!("{} is '{shown}', which is {fault}", field_name(fields)));
            }
            (line, fields) = (&line[length..], fields + 1);
        }
        if fields > 0 && self.cycles == 0 {
            if fields < 8 || fields % 4 != 0 {
                let layout = "lane, tile, x, y and then four for each cycle";
                return Err(format!("{fields} fields, but a line holds {layout}"));
            }
            self.cycles = fields / 4 - 1;
        }
        let expected = 4 * self.cycles + 4;
        if fields > 0 && fields != expected {
            let hint = if fields < expected { "cut short" } else { "ragged" };
            return Err(format!(
                "{fields} fields, but the first line has {expected}; the file looks {hint}"
            ));
        }
        Ok(())
    }
}

fn field_name(field: usize) -> String {
    match LABELS.get(field) {
        Some(label) => label.to_string(),
        None => format!("channel {} of cycle {}", char::from(b"ACGT"[field % 4]), field / 4),
    }
}

/// The finite number that `text` starts with, if it is one, and the length of that field.
fn number(text: &[u8]) -> (Option<f64>, usize) {
    const POWERS: [f64; 4] = [1.0, 10.0, 100.0, 1000.0];
    let sign = usize::from(text[0] == b'-');
    let (mut at, mut digits) = (sign, 0u64);
    let mut read_digits = |at: &mut usize| {
        let start = *at;
        while let Some(digit @ b'0'..=b'9') = text.get(*at) {
            digits = digits.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
            *at += 1;
        }
        *at - start
    };
    let whole = read_digits(&mut at);
    let mut decimals = 0;
    if text.get(at) == Some(&b'.') {
        at += 1;
        decimals = read_digits(&mut at);
    }
    // The instruments write short decimals, which one division gives exactly.
    if (1..12).contains(&whole) && decimals < 4 && text.get(at).is_none_or(u8::is_ascii_whitespace)
    {
        let size = digits as i64 as f64 / POWERS[decimals];
        return (Some(if sign == 1 { -size } else { size }), at);
    }
    let length = text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len());
    let value = str::from_utf8(&text[..length]).ok().and_then(|field| field.parse::<f64>().ok());
    (value.filter(|value| value.is_finite()), length)
}

/// Lines for clusters given as in `Rows`, with intensities to one decimal.
pub fn format(labels: &[[f64; 4]], values: &[f32]) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    reserve(&mut text, 8 * values.len() + 32 * labels.len(), "the intensities")?;
    let width = (values.len() / labels.len().max(1)).max(1);
    for ([lane, tile, x, y], values) in labels.iter().zip(values.chunks(width)) {
        write!(text, "{lane}\t{tile}\t{x}\t{y}").expect("a vector takes any write");
        for (field, value) in values.iter().enumerate() {
            let tenths = (value.abs() * 10.0).round() as u64;
            text.push(if field % 4 == 0 { b'\t' } else { b' ' });
            text.extend((*value < 0.0).then_some(b'-'));
            write!(text, "{}.{}", tenths / 10, tenths % 10).expect("a vector takes any write");
        }
        text.push(b'\n');
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn numbers_match_the_library(field in "[-+]?[0-9]{0,14}\\.?[0-9]{0,5}(e-?[0-9]|x|-)?") {
            let (value, length) = number(format!("{field} 1").as_bytes());
            prop_assert_eq!((value, length), (field.parse().ok(), field.len()));
        }

        #[test]
        fn what_is_written_is_read(tenths in prop::collection::vec(-99_999i32..99_999, 16)) {
            let values: Vec<f32> = tenths.iter().map(|&tenth| tenth as f32 / 10.0).collect();
            let labels = [[1.0, 2.0, -3.0, 4.5], [1.0, 2.0, 7.0, 8.0]];
            let rows = parse(&format(&labels, &values).unwrap(), 1, 0).unwrap();
            prop_assert_eq!(rows, Rows { labels: labels.concat(), values, cycles: 2 });
        }
    }

    #[test]
    fn faults_name_the_line_and_the_field() {
        let fault = |text: &str| parse(text.as_bytes(), 1000, 0).unwrap_err().to_string();
        assert_eq!(
            fault("\r\n1 1 0 0 1 2 3 4 5 nan 7 8"),
            "line 1,001: channel C of cycle 2 is 'nan', which is not a number"
        );
        assert!(fault("1 1.5 0 0 1 2 3 4").contains("the tile is '1.5'"));
        assert!(fault("1 1 0 0 1 2 3 4e30").contains("too large"));
        assert!(fault("1 1 0 0 1 2 3").contains("7 fields"));
        assert!(fault("1 1 0 0 1 2 3 4\n1 1 0 0 1").contains("line 1,001: 5 fields"));
    }
}
