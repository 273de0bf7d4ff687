//! A short cut through the usual FASTQ record: four lines, A, C, G, T and N, and nothing to trim.
//! Whatever it declines goes to the full grammar, so it never has an error to report.

use super::Record;

/// The record that starts at `start` and where it ends, if it is plain and well within `text`.
#[inline]
pub fn plain_record(text: &[u8], start: usize) -> Option<(Record, usize)> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2, which is all that the function needs.
        return unsafe { with_avx2(text, start) };
    }
    let _ = (text, start);
    None
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn with_avx2(text: &[u8], start: usize) -> Option<(Record, usize)> {
    use std::arch::x86_64::*;

    use super::Span;

    // A line ends at the first byte that fails its test, which must be a line feed.
    macro_rules! line {
        ($from:expr, $test:expr) => {{
            let (from, mut end) = ($from, $from);
            loop {
                let block: [u8; 32] = *text.get(end..)?.first_chunk()?;
                let passed = _mm256_movemask_epi8($test(bytemuck::cast(block)));
                if passed != !0 {
                    end += passed.trailing_ones() as usize;
                    break;
                }
                end += 32;
            }
            (end > from && text[end] == b'\n').then(|| Span::new(from, end))?
        }};
    }
    let all = |byte: u8| _mm256_set1_epi8(byte as i8);
    let by_low_bits =
        _mm256_broadcastsi128_si256(bytemuck::cast(*b"\xFFA\0CT\0\0G\0\0\0\0\0\0N\0"));

    (text[start] == b'@').then_some(())?;
    let title = line!(start + 1, |bytes| _mm256_cmpgt_epi8(bytes, all(b' ' - 1)));
    let bases = line!(title.end as usize + 1, |bytes| {
        let letters = _mm256_shuffle_epi8(by_low_bits, bytes);
        _mm256_cmpeq_epi8(letters, bytes)
    });
    let after = bases.end as usize + 1;
    (text[title.end as usize - 1] != b' ' && text[after..].starts_with(b"+\n")).then_some(())?;
    let qualities =
        line!(after + 2, |bytes| _mm256_cmpgt_epi8(_mm256_add_epi8(bytes, all(1)), all(b'!')));
    (qualities.range().len() == bases.range().len()).then_some((
        Record { title, bases, qualities, unwrapped: None },
        qualities.end as usize + 1,
    ))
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
            if let Some((record, end)) = found {
                let mut parser = Parser { text: &text, position: 0, at_end: true };
                let expected = parser.record(Format::Fastq, &mut vec![]).ok();
                prop_assert_eq!((Some(record), end), (expected, parser.position));
            }
        }
    }
}
