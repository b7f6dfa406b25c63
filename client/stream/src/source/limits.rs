//! How many files one micro-batch may take.

use std::num::NonZeroU64;

use lhe_functions::options::Options;

/// What is left of the allowance of one micro-batch.
#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    files: Option<u64>,
    bytes: Option<u64>,
    has_taken: bool,
}

impl Limits {
    pub(super) const KEYS: [&str; 2] = ["maxFilesPerTrigger", "maxBytesPerTrigger"];

    /// `keys` are the options for files and for bytes. Problems are left in `options`.
    pub(super) fn read(options: &mut Options, [files, bytes]: [&'static str; 2]) -> Self {
        Self {
            files: options.number(files).map(NonZeroU64::get),
            bytes: options.parsed(bytes, lhe_files::parse_bytes),
            has_taken: false,
        }
    }

    /// These limits, or none.
    pub(super) fn only_if(self, is_limited: bool) -> Self {
        if is_limited { self } else { Self::default() }
    }

    /// Takes files that belong together, if they fit. The first always do.
    pub(super) fn take(&mut self, files: u64, bytes: u64) -> bool {
        let exceeds = |left: Option<u64>, wanted| left.is_some_and(|left| left < wanted);
        if self.has_taken && (exceeds(self.files, files) || exceeds(self.bytes, bytes)) {
            return false;
        }
        self.files = self.files.map(|left| left.saturating_sub(files));
        self.bytes = self.bytes.map(|left| left.saturating_sub(bytes));
        self.has_taken = true;
        true
    }
}
