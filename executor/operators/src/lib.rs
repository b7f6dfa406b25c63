//! Scans, writers, storage and the codecs that carry them to executors.
