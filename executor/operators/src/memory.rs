//! The memory that one task's operators may reserve.
//!
//! DataFusion's `FairSpillPool` lets a sort fill the pool, and then refuses it the memory that it
//! needs in order to spill. It also counts each reservation apart, so a sort that splits its own
//! takes its share twice. Both make large sorts fail or overrun.

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use datafusion::{
    common::{human_readable_size, resources_err},
    error::Result,
    execution::{
        memory_pool::{MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation},
        runtime_env::RuntimeEnvBuilder,
    },
};

/// A merge of spill files may read one for each so many bytes of the pool, within these bounds.
/// Otherwise it would open as many as it could reserve buffers for, and starve the rest of its task.
const BYTES_PER_MERGED_FILE: usize = 48 << 20;
const FEWEST_MERGED_FILES: usize = 4;
const MOST_MERGED_FILES: usize = 32;

/// A runtime whose merges suit a [`TaskPool`] of `pool_bytes`.
pub fn spilling_runtime(pool_bytes: usize) -> RuntimeEnvBuilder {
    let files = (pool_bytes / BYTES_PER_MERGED_FILE).clamp(FEWEST_MERGED_FILES, MOST_MERGED_FILES);
    RuntimeEnvBuilder::new()
        .with_max_temp_directory_size(u64::MAX)
        .with_max_spill_merge_fan_in(files)
}

/// Operators that can spill share half of the pool; spilling takes about as much again. For the
/// others a refusal ends the job, so what spillers hold does not count against them.
#[derive(Debug)]
pub struct TaskPool {
    size: usize,
    ledger: Mutex<Ledger>,
}

#[derive(Debug, Default)]
struct Ledger {
    /// By the id of each consumer that can spill.
    spillable: HashMap<usize, usize>,
    unspillable: usize,
}

impl TaskPool {
    pub fn of(size: usize) -> Arc<dyn MemoryPool> {
        Arc::new(Self { size, ledger: Mutex::default() })
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Ledger {
    fn account(&mut self, consumer: &MemoryConsumer) -> &mut usize {
        self.spillable.get_mut(&consumer.id()).unwrap_or(&mut self.unspillable)
    }
}

impl MemoryPool for TaskPool {
    fn name(&self) -> &str {
        "task"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        if consumer.can_spill() {
            self.ledger().spillable.insert(consumer.id(), 0);
        }
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.ledger().spillable.remove(&consumer.id());
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        *self.ledger().account(reservation.consumer()) += additional;
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        let mut ledger = self.ledger();
        let held = ledger.account(reservation.consumer());
        *held = held.saturating_sub(shrink);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let (consumer, mut ledger) = (reservation.consumer(), self.ledger());
        let share = self.size / 2 / ledger.spillable.len().max(1);
        let held = ledger.account(consumer);
        let allowed = match consumer.can_spill() {
            // It has nothing to spill, so one large batch must not stop it.
            true if *held == 0 => self.size,
            true => share,
            // One side of a join must not starve the other.
            false => self.size.saturating_mul(2),
        };
        let wanted = held.saturating_add(additional);
        if wanted > allowed || reservation.size().saturating_add(additional) > self.size {
            let [wanted, size] = [wanted, self.size].map(human_readable_size);
            return resources_err!("{} needs {wanted}, and its task has {size}", consumer.name());
        }
        *held = wanted;
        Ok(())
    }

    fn reserved(&self) -> usize {
        let ledger = self.ledger();
        ledger.unspillable + ledger.spillable.values().sum::<usize>()
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.size)
    }
}

impl fmt::Display for TaskPool {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "a task's pool of {}", human_readable_size(self.size))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sort_that_has_its_whole_share_can_still_merge() {
        let pool = TaskPool::of(1000);
        let sort = MemoryConsumer::new("sort").with_can_spill(true).register(&pool);
        let merge = MemoryConsumer::new("merge").register(&pool);
        sort.try_grow(500).unwrap();
        let run = sort.split(500);
        sort.try_grow(1).expect_err("what it has split off still counts");
        merge.try_grow(1000).unwrap();
        merge.try_grow(1).expect_err("no operator gets more than the pool");
        drop((run, sort, merge));
        assert_eq!(pool.reserved(), 0);
    }

    #[test]
    fn spillers_share_equally_but_each_gets_its_first_batch() {
        let pool = TaskPool::of(1000);
        let [left, right] = ["left", "right"]
            .map(|name| MemoryConsumer::new(name).with_can_spill(true).register(&pool));
        left.try_grow(200).unwrap();
        left.try_grow(51).unwrap_err();
        right.try_grow(900).unwrap();
        right.try_grow(1).unwrap_err();
    }
}
