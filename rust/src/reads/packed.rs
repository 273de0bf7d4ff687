//! Records as they wait in the spool: small, quick to restore, and with every byte of their text.
//!
//! The text is parted into bases, qualities and the rest. Bases and qualities take 2 or 4 bits
//! each if a palette of 4 or 16 symbols covers nearly all; the others, such as N, are listed. The
//! lengths of each record's parts are kept too, so nothing is parsed again.
//!
//! The spool lasts for one run, so this is no stored format.

use std::ops::Range;

use super::{Chunk, Format, Record, Span};

/// Bytes in a vector register. A group of symbols fills one, a row of them for each bit field.
const LANES: usize = 32;
/// What one byte shuffle can look up.
const MOST_COLOURS: usize = 16;
/// The symbols that are looked at to choose a palette.
const SAMPLED: usize = 2048;
/// A listed symbol takes two or three bytes, so a palette may miss one symbol in this many.
const SYMBOLS_PER_MISS: usize = 32;

/// The records of `range` with the text around them, or `None` if any is wrapped or is BAM.
pub fn pack(chunk: &Chunk, range: Range<usize>) -> Option<Vec<u8>> {
    let (mut done, end) = (chunk.border(range.start), chunk.border(range.end));
    let size = end - done;
    let (mut bases, mut qualities) = (Vec::with_capacity(size / 2), Vec::with_capacity(size / 2));
    let (mut packed, mut rest) = (Vec::with_capacity(size), Vec::new());
    for number in [usize::from(chunk.format == Format::Fastq), range.len(), size] {
        put_number(number, &mut packed);
    }
    for record in &chunk.records[range] {
        record.unwrapped.is_none().then_some(())?;
        let (title, letters) = (record.title.range(), record.bases.range());
        for number in [title.start - done, title.len(), letters.start - title.end, letters.len()] {
            put_number(number, &mut packed);
        }
        rest.extend_from_slice(&chunk.text[done..letters.start]);
        done = letters.end;
        bases.extend_from_slice(&chunk.text[letters]);
        if chunk.format == Format::Fastq {
            let symbols = record.qualities.range();
            put_number(symbols.start - done, &mut packed);
            rest.extend_from_slice(&chunk.text[done..symbols.start]);
            done = symbols.end;
            qualities.extend_from_slice(&chunk.text[symbols]);
        }
    }
    rest.extend_from_slice(&chunk.text[done..end]);
    put_column(&mut bases, &mut packed);
    put_column(&mut qualities, &mut packed);
    packed.extend_from_slice(&rest);
    Some(packed)
}

/// The text, records and format that `pack` was given; `None` if the bytes are damaged.
pub fn unpack(mut packed: &[u8]) -> Option<(Vec<u8>, Vec<Record>, Format)> {
    let input = &mut packed;
    let is_fastq = take_number(input)? == 1;
    let (count, size) = (take_number(input)?, take_number(input)?);
    let (mut records, mut end) = (Vec::with_capacity(count.min(input.len())), 0);
    let mut span = |gap: usize, length: usize| {
        end += gap + length;
        Span::new(end - length, end)
    };
    for _ in 0..count {
        let title = span(take_number(input)?, take_number(input)?);
        let bases = span(take_number(input)?, take_number(input)?);
        let qualities =
            if is_fastq { span(take_number(input)?, bases.range().len()) } else { Span::default() };
        records.push(Record { title, bases, qualities, unwrapped: None });
    }
    let columns = [take_column(input)?, take_column(input)?];
    let mut columns = columns.each_ref().map(Vec::as_slice);
    let mut text = Vec::with_capacity(size);
    for record in &records {
        let spans = [record.bases, record.qualities];
        for (span, column) in spans.iter().zip(&mut columns).take(1 + usize::from(is_fastq)) {
            let gap = span.range().start.checked_sub(text.len())?;
            text.extend_from_slice(input.split_off(..gap)?);
            text.extend_from_slice(column.split_off(..span.range().len())?);
        }
    }
    text.extend_from_slice(input);
    (text.len() == size).then_some((
        text,
        records,
        if is_fastq { Format::Fastq } else { Format::Fasta },
    ))
}

/// Seven bits to a byte, lowest first; the top bit says that more follow.
#[inline(always)]
fn put_number(mut number: usize, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline(always)]
fn take_number(input: &mut &[u8]) -> Option<usize> {
    let mut number = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *input.split_off_first()?;
        number |= usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

/// The commonest 4 or 16 symbols, or none if even 16 would miss too many.
fn palette_of(symbols: &[u8]) -> Vec<u8> {
    let mut counts = [0; 256];
    let sample = symbols.iter().step_by((symbols.len() / SAMPLED) | 1);
    let may_miss = sample.len() / SYMBOLS_PER_MISS;
    sample.for_each(|&symbol| counts[usize::from(symbol)] += 1);
    let count = |symbol: &u8| counts[usize::from(*symbol)];
    let mut seen: Vec<u8> = (0..=u8::MAX).filter(|symbol| count(symbol) > 0).collect();
    seen.sort_by_key(|symbol| std::cmp::Reverse(count(symbol)));
    let covers = |&size: &usize| seen.iter().skip(size).map(count).sum::<usize>() <= may_miss;
    let size = [4, MOST_COLOURS].into_iter().find(covers);
    seen.truncate(size.unwrap_or(0));
    seen
}

fn bits_for(palette: &[u8]) -> usize {
    if palette.len() <= 4 { 2 } else { 4 }
}

fn put_column(symbols: &mut Vec<u8>, out: &mut Vec<u8>) {
    let palette = palette_of(symbols);
    put_number(symbols.len(), out);
    put_number(palette.len(), out);
    let Some(&commonest) = palette.first() else { return out.extend_from_slice(symbols) };
    out.extend_from_slice(&palette);
    let group = LANES * 8 / bits_for(&palette);
    symbols.resize(symbols.len().next_multiple_of(group), commonest);
    let missed = put_codes(symbols, &palette, out);
    put_number(missed.len(), out);
    let mut before = 0;
    for place in missed {
        put_number(place - before, out);
        out.push(symbols[place]);
        before = place;
    }
}

fn take_column(input: &mut &[u8]) -> Option<Vec<u8>> {
    let (length, colours) = (take_number(input)?, take_number(input)?);
    if colours == 0 {
        return input.split_off(..length).map(<[u8]>::to_vec);
    }
    let palette = input.split_off(..colours)?;
    let groups = length.div_ceil(LANES * 8 / bits_for(palette));
    let mut symbols = symbols_of(input.split_off(..groups * LANES)?, palette);
    let mut place = 0;
    for _ in 0..take_number(input)? {
        place += take_number(input)?;
        *symbols.get_mut(place)? = *input.split_off_first()?;
    }
    Some(symbols)
}

/// Returns the places of the symbols that the palette lacks. Comparing with each of its symbols in
/// turn vectorises, which a look-up in a table does not.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn put_codes(symbols: &[u8], palette: &[u8], out: &mut Vec<u8>) -> Vec<usize> {
    const FOUND: u8 = 0x80;
    let (bits, mut missed, mut bytes) = (bits_for(palette), Vec::new(), [0u8; LANES]);
    for (number, row) in symbols.as_chunks::<LANES>().0.iter().enumerate() {
        let mut codes = [0u8; LANES];
        for (code, &symbol) in (FOUND..).zip(palette) {
            for lane in 0..LANES {
                codes[lane] |= u8::from(row[lane] == symbol).wrapping_neg() & code;
            }
        }
        if codes.iter().fold(FOUND, |all, code| all & code) == 0 {
            let lanes = (0..LANES).filter(|&lane| !palette.contains(&row[lane]));
            missed.extend(lanes.map(|lane| number * LANES + lane));
        }
        let shift = number * bits % 8;
        for lane in 0..LANES {
            bytes[lane] |= (codes[lane] & !FOUND) << shift;
        }
        if shift + bits == 8 {
            out.extend_from_slice(&std::mem::take(&mut bytes));
        }
    }
    missed
}

fn symbols_of(codes: &[u8], palette: &[u8]) -> Vec<u8> {
    let mut table = [0; MOST_COLOURS];
    table.iter_mut().zip(palette).for_each(|(entry, &symbol)| *entry = symbol);
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2, which is all that the function needs.
        return unsafe { look_up_avx2(codes, table, bits_for(palette)) };
    }
    #[cfg(target_arch = "aarch64")]
    if std::arch::is_aarch64_feature_detected!("neon") {
        // SAFETY: the processor has NEON, which is all that the function needs.
        return unsafe { look_up_neon(codes, table, bits_for(palette)) };
    }
    look_up(codes, table, bits_for(palette))
}

fn look_up(codes: &[u8], table: [u8; MOST_COLOURS], bits: usize) -> Vec<u8> {
    let mut symbols = Vec::with_capacity(codes.len() * 8 / bits);
    for bytes in codes.as_chunks::<LANES>().0 {
        for shift in (0..8).step_by(bits) {
            let code = |byte: &u8| usize::from(byte >> shift) & ((1 << bits) - 1);
            symbols.extend(bytes.iter().map(|byte| table[code(byte) % MOST_COLOURS]));
        }
    }
    symbols
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn look_up_avx2(codes: &[u8], table: [u8; MOST_COLOURS], bits: usize) -> Vec<u8> {
    use std::arch::x86_64::*;

    let table = _mm256_broadcastsi128_si256(bytemuck::cast(table));
    let (mask, width) = (_mm256_set1_epi8((1 << bits) - 1), _mm_cvtsi32_si128(bits as i32));
    let rows = 8 / bits;
    let mut symbols = Vec::with_capacity(codes.len() * rows);
    for &bytes in codes.as_chunks::<LANES>().0 {
        let mut fields: __m256i = bytemuck::cast(bytes);
        for _ in 0..rows {
            let row = _mm256_shuffle_epi8(table, _mm256_and_si256(fields, mask));
            symbols.extend_from_slice(&bytemuck::cast::<_, [u8; LANES]>(row));
            fields = _mm256_srl_epi16(fields, width);
        }
    }
    symbols
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon")]
fn look_up_neon(codes: &[u8], table: [u8; MOST_COLOURS], bits: usize) -> Vec<u8> {
    use std::arch::aarch64::*;

    // A shift to the left by a negative count is one to the right.
    let (mask, width) = (vdupq_n_u8((1 << bits) - 1), vdupq_n_s8(-(bits as i8)));
    let mut symbols = Vec::with_capacity(codes.len() * 8 / bits);
    for &bytes in codes.as_chunks::<LANES>().0 {
        let mut halves: [uint8x16_t; 2] = bytemuck::cast(bytes);
        for _ in 0..8 / bits {
            let row = halves.map(|half| vqtbl1q_u8(bytemuck::cast(table), vandq_u8(half, mask)));
            symbols.extend_from_slice(&bytemuck::cast::<_, [u8; LANES]>(row));
            halves = halves.map(|half| vshlq_u8(half, width));
        }
    }
    symbols
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::reads::{Encoding, Scanner};

    fn scanned(text: &[u8]) -> Chunk {
        Scanner::new(Encoding::Phred33, 0).whole(text).unwrap()
    }

    #[test]
    fn binned_reads_take_a_third_of_their_text() {
        let record = format!("@read\n{}N\n+\n{}#\n", "ACGGT".repeat(30), "FF:F,".repeat(30));
        let chunk = scanned(record.repeat(500).as_bytes());
        assert!(pack(&chunk, 0..500).unwrap().len() < chunk.text.len() / 3);
    }

    proptest! {
        #[test]
        fn the_vector_look_up_matches_the_scalar(
            codes in prop::collection::vec(any::<u8>(), 2 * LANES), table: [u8; MOST_COLOURS],
        ) {
            prop_assert_eq!(symbols_of(&codes, &table), look_up(&codes, table, 4));
            prop_assert_eq!(symbols_of(&codes, &table[..4]), look_up(&codes, table, 2));
        }

        #[test]
        fn any_range_comes_back_as_it_would_be_parsed(
            reads in prop::collection::vec(("[a-z ]{0,5}", "[ACGT]{0,150}[Nn.R]?", any::<u64>()), 1..12),
            qualities in prop::sample::select(vec![0, 3, 12, 40]), end in "\r?\n", start in 0..12usize,
        ) {
            let mut text = String::new();
            for (title, bases, seed) in &reads {
                let symbol = |at| char::from(b'#' + (crate::reads::bases::mix(seed ^ at) % qualities) as u8);
                text += &match qualities {
                    0 => format!(">{title}{end}{bases}{end}{end}"),
                    _ => format!("@{title}{end}{bases}{end}+{end}{}{end}", (0..bases.len() as u64).map(symbol).collect::<String>()),
                };
            }
            let (chunk, start) = (scanned(text.as_bytes()), start % reads.len());
            let expected = scanned(&chunk.text[chunk.border(start)..]);
            let packed = pack(&chunk, start..reads.len()).unwrap();
            prop_assert_eq!(unpack(&packed), Some((expected.text, expected.records, expected.format)));
            prop_assert_eq!(unpack(&packed[..packed.len() - 1]), None);
        }
    }
}
