//! A bit for each byte of a block that may be a delimiter, a quote, an escape or a line end.

#[derive(Debug, Default)]
pub(super) struct Marks {
    /// With a mark at the end of the text, and room to load a word there.
    bits: Vec<u8>,
}

impl Marks {
    pub(super) const WINDOW: usize = 56;

    pub(super) fn fill(&mut self, text: &[u8], special: [u8; 5]) {
        let (groups, rest) = text.as_chunks::<64>();
        let mut last = [special[0]; 64];
        last[..rest.len()].copy_from_slice(rest);
        self.bits.clear();
        self.bits.reserve(groups.len() * 8 + 16);
        for group in groups.iter().chain([&last]) {
            self.bits.extend_from_slice(&marks_of(group, special));
        }
        self.bits.extend_from_slice(&[u8::MAX; 8]);
    }

    /// The first mark at or after `from`. Everything from the end of the text on is marked.
    #[inline(always)]
    pub(super) fn next(&self, mut from: usize) -> usize {
        loop {
            match self.window(from) {
                0 => from += Self::WINDOW,
                ahead => return from + ahead.trailing_zeros() as usize,
            }
        }
    }

    /// The marks of the [`Marks::WINDOW`] bytes that start at `from`, the first in the lowest bit.
    #[inline(always)]
    pub(super) fn window(&self, from: usize) -> u64 {
        let word = self.bits.get(from / 8..).and_then(<[u8]>::first_chunk);
        (word.map_or(u64::MAX, |word| u64::from_le_bytes(*word)) >> (from % 8))
            & ((1 << Self::WINDOW) - 1)
    }
}

/// Written so that the compiler compares whole vectors.
#[inline(always)]
fn marks_of(group: &[u8; 64], [a, b, c, d, e]: [u8; 5]) -> [u8; 8] {
    /// Multiplying by it gathers the lowest bit of each byte in the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let mut flags = [0u8; 64];
    for (flag, &byte) in flags.iter_mut().zip(group) {
        *flag = u8::from((byte == a) | (byte == b) | (byte == c) | (byte == d) | (byte == e));
    }
    let mut marks = [0; 8];
    for (mark, eight) in marks.iter_mut().zip(flags.as_chunks::<8>().0) {
        *mark = (u64::from_le_bytes(*eight).wrapping_mul(GATHER) >> 56) as u8;
    }
    marks
}
