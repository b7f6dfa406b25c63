//! Spark's variant of 32-bit Murmur3, which no crate offers: each trailing byte is mixed as a signed word.

use super::values::Algorithm;

pub(super) struct Murmur3;

impl Algorithm for Murmur3 {
    #[inline]
    fn hash(bytes: &[u8], seed: u64) -> u64 {
        let (words, tail) = bytes.as_chunks();
        let words = words.iter().map(|word| u32::from_le_bytes(*word));
        let tail = tail.iter().map(|byte| i32::from(*byte as i8) as u32);
        let mixed = words.chain(tail).fold(seed as u32, |hash, word| {
            let word = word.wrapping_mul(0xCC9E_2D51).rotate_left(15).wrapping_mul(0x1B87_3593);
            (hash ^ word).rotate_left(13).wrapping_mul(5).wrapping_add(0xE654_6B64)
        });
        let hash = mixed ^ bytes.len() as u32;
        let hash = (hash ^ (hash >> 16)).wrapping_mul(0x85EB_CA6B);
        let hash = (hash ^ (hash >> 13)).wrapping_mul(0xC2B2_AE35);
        (hash ^ (hash >> 16)).into()
    }
}
