//! Parquet's mix of run lengths and bit packing, for definition levels and dictionary ids.

/// Values are packed in groups of this many.
const GROUP: usize = 8;

/// As other writers do, keep the header of packed values to one byte.
const MOST_PACKED: usize = 63 * GROUP;

/// The bits that numbers up to `largest` need. Not all readers take 0.
pub(super) fn width(largest: usize) -> usize {
    largest.max(1).ilog2() as usize + 1
}

pub(super) fn write(values: &[u32], width: usize, out: &mut Vec<u8>) {
    let (mut unwritten, mut at) = (0, 0);
    while let Some(group) = values[at..].first_chunk::<GROUP>() {
        let first = group[0];
        if *group != [first; GROUP] {
            at += GROUP;
            continue;
        }
        write_packed(&values[unwritten..at], width, out);
        let (groups, _) = values[at..].as_chunks::<GROUP>();
        let mut count = GROUP * groups.iter().take_while(|group| **group == [first; GROUP]).count();
        count += values[at + count..].iter().take_while(|value| **value == first).count();
        write_run(first, count, width, out);
        at += count;
        unwritten = at;
    }
    write_packed(&values[unwritten..], width, out);
}

pub(super) fn write_run(value: u32, count: usize, width: usize, out: &mut Vec<u8>) {
    write_varint(count << 1, out);
    out.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8)]);
}

/// Fills up the last group with zeros, so only the last values of a page may leave one open.
fn write_packed(values: &[u32], width: usize, out: &mut Vec<u8>) {
    for values in values.chunks(MOST_PACKED) {
        let groups = values.len().div_ceil(GROUP);
        write_varint(groups << 1 | 1, out);
        let end = out.len() + groups * width;
        let (mut word, mut bits) = (0_u64, 0);
        for value in values {
            word |= u64::from(*value) << bits;
            bits += width;
            if bits >= 32 {
                out.extend_from_slice(&(word as u32).to_le_bytes());
                (word, bits) = (word >> 32, bits - 32);
            }
        }
        out.extend_from_slice(&word.to_le_bytes());
        out.resize(end, 0);
    }
}

pub(super) fn write_varint(mut number: usize, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}
