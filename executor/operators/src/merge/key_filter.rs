//! A Bloom filter of hashes that takes one memory access for each test.

/// 8 MiB. The filter travels in the plan of every task.
const MOST_WORDS: usize = 1 << 20;

/// With 16 bits for each key, about one in a hundred others passes.
const KEYS_PER_WORD: u64 = 4;

/// A filter with more keys than this to a word passes too many others to be worth sending.
const MOST_KEYS_PER_WORD: u64 = 16;

pub(super) struct FilterBuilder {
    words: Vec<u64>,
}

impl FilterBuilder {
    pub(super) fn new() -> Self {
        Self { words: vec![0; MOST_WORDS] }
    }

    pub(super) fn add(&mut self, hashes: &[i64]) {
        for hash in hashes {
            let (word, bits) = place(*hash, MOST_WORDS);
            self.words[word] |= bits;
        }
    }

    /// The filter, folded to the size that so many keys need. Empty if they are too many.
    pub(super) fn finish(mut self, keys: u64) -> Vec<u64> {
        if keys > MOST_KEYS_PER_WORD * MOST_WORDS as u64 {
            return Vec::new();
        }
        let length = ((keys / KEYS_PER_WORD) as usize).next_power_of_two().min(MOST_WORDS);
        for word in length..MOST_WORDS {
            self.words[word & (length - 1)] |= self.words[word];
        }
        self.words.truncate(length);
        self.words
    }
}

/// The length of `filter` must be a power of two.
pub(super) fn may_hold(filter: &[u64], hash: i64) -> bool {
    let (word, bits) = place(hash, filter.len());
    filter[word] & bits == bits
}

/// The low bits choose the word, so that folding keeps a hash in its place.
fn place(hash: i64, words: usize) -> (usize, u64) {
    let hash = hash.cast_unsigned();
    let bits = [40, 46, 52, 58].iter().fold(0, |bits, shift| bits | 1 << (hash >> shift & 63));
    (hash as usize & (words - 1), bits)
}

#[cfg(test)]
mod tests {
    use std::hash::BuildHasher;

    use super::*;

    #[test]
    fn holds_its_keys_and_few_others_at_every_size() {
        let hash = |key: u64| foldhash::quality::FixedState::default().hash_one(key).cast_signed();
        for keys in [1, 3, 1000, 70_000] {
            let mut builder = FilterBuilder::new();
            builder.add(&(0..keys).map(hash).collect::<Vec<_>>());
            let filter = builder.finish(keys);
            assert!((0..keys).all(|key| may_hold(&filter, hash(key))));
            let others = (keys..keys + 10_000).filter(|key| may_hold(&filter, hash(*key)));
            assert!(others.count() < 300, "{keys} keys");
        }
    }
}
