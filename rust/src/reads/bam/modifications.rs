//! Moves calls of modified bases with a read's edits (SAMtags, section 1.7).
//!
//! `MM` is a list of groups. `C+mh?,1,0;` says: of the read's Cs, skip one, call the next, skip
//! none, call the next. Each call has a chance in `ML` for each of the codes, here `m` and `h`.
//! Were the first C deleted, the group would be `C+mh?,0,0;`.
//!
//! A call stays with its base, and goes when that is deleted or becomes another letter. A new base
//! is skipped. Each group takes one walk along the old read and one along the new.

use std::io::Write;

use super::Revision;

/// The values of `MM` and `ML`.
#[derive(Debug, Default, PartialEq)]
pub struct Calls {
    pub sites: Vec<u8>,
    pub chances: Vec<u8>,
}

/// `None` if the tags are malformed, or do not fit each other or the old read.
pub fn moved(sites: &[u8], mut chances: Option<&[u8]>, revision: &Revision<'_>) -> Option<Calls> {
    let mut calls = Calls::default();
    for group in sites.split(|&byte| byte == b';').filter(|group| !group.is_empty()) {
        let mut items = group.split(|&byte| byte == b',');
        let heading = items.next()?;
        let (letter, codes) = parse_heading(heading)?;
        let is_counted = |base: u8| letter == b'N' || as_dna(base) == letter;
        let mut old_sites = (0u32..).zip(revision.old).filter(|(_, base)| is_counted(**base));
        let new_sites = revision.origins.iter().zip(revision.new);
        let mut new_sites = new_sites.filter(|(_, base)| is_counted(**base)).peekable();
        calls.sites.extend_from_slice(heading);
        let mut skipped = 0usize;
        for skip in items {
            let (site, _) = old_sites.nth(str::from_utf8(skip).ok()?.parse().ok()?)?;
            let own_chances = match &mut chances {
                Some(rest) => rest.split_off(..codes)?,
                None => &[],
            };
            // An inserted base has no origin, which sorts before any site.
            while new_sites.next_if(|(origin, _)| **origin < Some(site)).is_some() {
                skipped += 1;
            }
            if new_sites.next_if(|(origin, _)| **origin == Some(site)).is_some() {
                let _ = write!(calls.sites, ",{skipped}"); // Writing to a Vec cannot fail.
                calls.chances.extend_from_slice(own_chances);
                skipped = 0;
            }
        }
        calls.sites.push(b';');
    }
    chances.is_none_or(<[u8]>::is_empty).then_some(calls)
}

/// FASTQ may have lower case, and U.
fn as_dna(letter: u8) -> u8 {
    match letter.to_ascii_uppercase() {
        b'U' => b'T',
        upper => upper,
    }
}

/// The letter that a group counts, and the number of its codes.
fn parse_heading(heading: &[u8]) -> Option<(u8, usize)> {
    let ([letter, b'+' | b'-', codes @ .., b'.' | b'?'] | [letter, b'+' | b'-', codes @ ..]) =
        heading
    else {
        return None;
    };
    let letter = b"ACGTUN".contains(letter).then(|| as_dna(*letter))?;
    match codes {
        [] => None,
        // A number is one code, from ChEBI.
        _ if codes.iter().all(u8::is_ascii_digit) => Some((letter, 1)),
        _ => codes.iter().all(u8::is_ascii_alphabetic).then_some((letter, codes.len())),
    }
}
