//! The distinct values of a column chunk, either numbers or text.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// Text is stored after its length.
pub(super) const LENGTH_BYTES: usize = 4;

pub(super) struct Dictionary {
    /// The body of the dictionary page.
    pub(super) plain: Vec<u8>,
    /// Where each entry starts in `plain`, and where the last ends.
    starts: Vec<usize>,
    /// Each id with its number, or with the hash of its text.
    ids: HashTable<(u64, u32)>,
    hasher: RandomState,
}

impl Dictionary {
    pub(super) fn new() -> Self {
        Self {
            plain: Vec::new(),
            starts: vec![0],
            ids: HashTable::new(),
            hasher: RandomState::default(),
        }
    }

    pub(super) fn entries(&self) -> usize {
        self.starts.len() - 1
    }

    /// An entry in the plain encoding.
    pub(super) fn entry(&self, id: u32) -> &[u8] {
        &self.plain[self.starts[id as usize]..self.starts[id as usize + 1]]
    }

    pub(super) fn memory(&self) -> usize {
        self.plain.capacity()
            + self.starts.capacity() * size_of::<usize>()
            + self.ids.allocation_size()
    }

    /// The id of a number that is stored in `width` bytes.
    #[inline]
    pub(super) fn number(&mut self, number: i64, width: usize) -> u32 {
        let key = number.cast_unsigned();
        match self.ids.find(self.hasher.hash_one(key), |(known, _)| *known == key) {
            Some((_, id)) => *id,
            None => self.insert(key, &number.to_le_bytes()[..width], &[]),
        }
    }

    #[inline]
    pub(super) fn text(&mut self, text: &[u8]) -> u32 {
        let key = self.hasher.hash_one(text);
        let is_text =
            |(known, id): &(u64, u32)| *known == key && self.entry(*id)[LENGTH_BYTES..] == *text;
        match self.ids.find(self.hasher.hash_one(key), is_text) {
            Some((_, id)) => *id,
            None => self.insert(key, &(text.len() as u32).to_le_bytes(), text),
        }
    }

    #[inline(never)]
    fn insert(&mut self, key: u64, head: &[u8], tail: &[u8]) -> u32 {
        let id = self.entries() as u32;
        self.ids.insert_unique(self.hasher.hash_one(key), (key, id), |(key, _)| {
            self.hasher.hash_one(*key)
        });
        self.plain.extend_from_slice(head);
        self.plain.extend_from_slice(tail);
        self.starts.push(self.plain.len());
        id
    }
}
