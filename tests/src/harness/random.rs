//! Seeded choices for generated tests.

/// Knuth's linear congruential generator, so that a seed means the same choices for ever.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    pub(crate) fn below(&mut self, end: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % end
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// The first `usual` seeds, or as many as `LHE_TEST_SEEDS` says.
pub(crate) fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("LHE_TEST_SEEDS").map_or(usual, |count| count.parse().unwrap())
}
