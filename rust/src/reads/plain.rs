//! A short cut through the usual FASTQ record: four lines, A, C, G, T and N, and nothing to trim.
//! Whatever it declines goes to the full grammar, so it never has an error to report.

use super::Record;

/// The record that starts at `start` and where it ends, if it is plain and well within `text`.
#[inline]
pub fn plain_record(text: &[u8], start: usize) -> Option<(Record, usize)> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2, which is all that the function needs.
        return unsafe { vector::with_avx2(text, start) };
    }
    #[cfg(target_arch = "aarch64")]
    if std::arch::is_aarch64_feature_detected!("neon") {
        // SAFETY: the processor has NEON, which is all that the function needs.
        return unsafe { vector::with_neon(text, start) };
    }
    let _ = (text, start);
    None
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector {
    use bytemuck::cast;

    use super::super::{Record, Span};

    /// By the low four bits of a byte: the base that has them, or else a byte that has not.
    const BASES: [u8; 16] = *b"\xFFA\0CT\0\0G\0\0\0\0\0\0N\0";

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    pub fn with_avx2(text: &[u8], start: usize) -> Option<(Record, usize)> {
        use std::arch::x86_64::*;

        let all = |byte: u8| _mm256_set1_epi8(byte as i8);
        let first_failure = |passed| {
            let bits = _mm256_movemask_epi8(passed);
            (bits != !0).then(|| bits.trailing_ones() as usize)
        };
        record::<32>(
            text,
            start,
            |title| first_failure(_mm256_cmpgt_epi8(cast(title), all(b' ' - 1))),
            |bases| {
                let letters = _mm256_shuffle_epi8(cast([BASES; 2]), cast(bases));
                first_failure(_mm256_cmpeq_epi8(letters, cast(bases)))
            },
            |symbols| {
                first_failure(_mm256_cmpgt_epi8(_mm256_add_epi8(cast(symbols), all(1)), all(b'!')))
            },
        )
    }

    #[cfg(target_arch = "aarch64")]
    #[target_feature(enable = "neon")]
    pub fn with_neon(text: &[u8], start: usize) -> Option<(Record, usize)> {
        use std::arch::aarch64::*;

        let all = |byte: u8| vdupq_n_s8(byte as i8);
        // NEON cannot gather one bit from each byte, but a narrowing shift gathers four.
        let first_failure = |passed: uint8x16_t| {
            let bits: u64 = cast(vshrn_n_u16::<4>(cast(passed)));
            (bits != !0).then(|| bits.trailing_ones() as usize / 4)
        };
        record::<16>(
            text,
            start,
            |title| first_failure(vcgeq_s8(cast(title), all(b' '))),
            |bases| {
                let letters = vqtbl1q_u8(cast(BASES), vandq_u8(cast(bases), vdupq_n_u8(15)));
                first_failure(vceqq_u8(letters, cast(bases)))
            },
            |symbols| first_failure(vcgtq_s8(vaddq_s8(cast(symbols), all(1)), all(b'!'))),
        )
    }

    /// Each closure finds the first byte of a block that may not stand in its line.
    #[inline(always)]
    fn record<const WIDTH: usize>(
        text: &[u8],
        start: usize,
        title_end: impl Fn([u8; WIDTH]) -> Option<usize>,
        bases_end: impl Fn([u8; WIDTH]) -> Option<usize>,
        qualities_end: impl Fn([u8; WIDTH]) -> Option<usize>,
    ) -> Option<(Record, usize)> {
        (text[start] == b'@').then_some(())?;
        let title = line(text, start + 1, title_end)?;
        let bases = line(text, title.end as usize + 1, bases_end)?;
        let after = bases.end as usize + 1;
        (text[title.end as usize - 1] != b' ' && text[after..].starts_with(b"+\n")).then_some(())?;
        let qualities = line(text, after + 2, qualities_end)?;
        (qualities.range().len() == bases.range().len()).then_some((
            Record { title, bases, qualities, unwrapped: None },
            qualities.end as usize + 1,
        ))
    }

    /// A line ends at the first byte that may not stand in it, which must be a line feed.
    #[inline(always)]
    fn line<const WIDTH: usize>(
        text: &[u8],
        from: usize,
        end_in: impl Fn([u8; WIDTH]) -> Option<usize>,
    ) -> Option<Span> {
        let mut end = from;
        loop {
            if let Some(place) = end_in(*text.get(end..)?.first_chunk()?) {
                end += place;
                return (end > from && text[end] == b'\n').then(|| Span::new(from, end));
            }
            end += WIDTH;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::Format;
    use super::super::parse::Parser;
    use super::*;

    const NEXT: &[u8] = b"@the next record's title, and room to spare";

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(2000))]

        #[test]
        fn what_it_takes_the_grammar_reads_alike(
            title in "[ -~]{0,40}r", read in prop::collection::vec(("[ACGTN]", b'!'..=b'~'), 1..80),
            damage: Option<(prop::sample::Index, u8)>,
        ) {
            let (bases, qualities): (String, Vec<u8>) = read.into_iter().unzip();
            let mut text = [format!("@{title}\n{bases}\n+\n").as_bytes(), &qualities, b"\n"].concat();
            if let Some((place, byte)) = damage {
                *place.get_mut(&mut text) = if byte % 3 == 0 { b" \t\r\n\0\x7F"[usize::from(byte / 3) % 6] } else { byte };
            }
            text.extend_from_slice(NEXT);
            let found = plain_record(&text, 0);
            #[cfg(target_arch = "x86_64")]
            prop_assert!(found.is_some() || damage.is_some() || !is_x86_feature_detected!("avx2"));
            #[cfg(target_arch = "aarch64")]
            prop_assert!(found.is_some() || damage.is_some());
            if let Some((record, end)) = found {
                let mut parser = Parser { text: &text, position: 0, at_end: true };
                let expected = parser.record(Format::Fastq, &mut vec![]).ok();
                prop_assert_eq!((Some(record), end), (expected, parser.position));
            }
        }
    }
}
