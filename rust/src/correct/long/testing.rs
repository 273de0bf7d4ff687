//! What the tests of this method share.

use crate::reads::bases::code;

pub fn codes(letters: &str) -> Vec<u8> {
    letters.bytes().map(code).collect()
}
