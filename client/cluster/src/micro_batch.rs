//! Which micro-batch of which stream a session works on, so that its writes are made once.

use std::{
    collections::HashMap,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
};

#[derive(Debug)]
pub struct MicroBatch {
    checkpoint_id: String,
    version: i64,
    is_resumed: bool,
    has_failed: AtomicBool,
    /// How many writes each target has had in this micro-batch.
    writes: Mutex<HashMap<String, u32>>,
}

/// A write of a micro-batch. A target that records the last `version` of each `writer` with the
/// rows can tell that it has had this write: the recorded version is this one or higher.
#[derive(Clone, Debug)]
pub struct WriteId {
    pub writer: String,
    pub version: i64,
}

impl MicroBatch {
    /// `version` rises from one micro-batch to the next, and is the same when one is resumed.
    pub fn new(checkpoint_id: String, version: i64, is_resumed: bool) -> Self {
        Self {
            checkpoint_id,
            version,
            is_resumed,
            has_failed: false.into(),
            writes: Mutex::default(),
        }
    }

    /// The same when it is resumed, and no other micro-batch's.
    pub fn id(&self) -> String {
        format!("{}-{}", self.checkpoint_id, self.version)
    }

    /// Whether another run began this micro-batch, and so may have made some of its writes.
    pub fn is_resumed(&self) -> bool {
        self.is_resumed
    }

    /// Names the next write to `target`. Ask once for each write: two checks may share a sink.
    pub fn next_write(&self, target: &str) -> WriteId {
        let mut writes = self.writes();
        let count = writes.entry(target.to_owned()).or_default();
        *count += 1;
        WriteId {
            writer: format!("lhe-stream-{}-{count}", self.checkpoint_id),
            version: self.version,
        }
    }

    /// Whether any write has been named.
    pub fn has_written(&self) -> bool {
        !self.writes().is_empty()
    }

    /// Ends the attempt. What is written after this reports the failure, and must not keep the next
    /// attempt from writing its own report.
    pub fn fail(&self) {
        self.has_failed.store(true, Ordering::Relaxed);
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    fn writes(&self) -> MutexGuard<'_, HashMap<String, u32>> {
        self.writes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
