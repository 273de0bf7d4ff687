//! Users' text in a table.

/// Write a user's text as one TSV field that stays text: quoted where it holds a separator or a
/// quote, and behind an apostrophe where a spreadsheet would run it as a formula.
pub fn write_field(text: &[u8], out: &mut Vec<u8>) {
    let quoted = text.iter().any(|byte| b"\t\r\n\"".contains(byte));
    let is_formula = text.len() > 1 && b"=+-@".contains(&text[0]);
    out.extend(quoted.then_some(b'"'));
    out.extend(is_formula.then_some(b'\''));
    for &byte in text {
        out.push(byte);
        out.extend((byte == b'"').then_some(byte));
    }
    out.extend(quoted.then_some(b'"'));
}
