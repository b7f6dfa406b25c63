//! Has the allocator return its free pages when the process nears its memory limit.
//!
//! mimalloc keeps them for a second, which saves clearing them again. But a hash table that doubles
//! and spills several times in that second leaves as much behind as its task may hold.

use std::{fs, future::pending, time::Duration};

/// Pages are returned above this share of the limit.
const HIGH_SHARE: f64 = 0.7;

/// More new memory than a core can touch in a second.
const GROWTH_PER_CORE: f64 = 4e9;
const SHORTEST_PAUSE: f64 = 0.01;
const LONGEST_PAUSE: f64 = 1.0;

/// Never ends. Does nothing on a system without `/proc`.
pub(crate) async fn return_near_limit<T>(memory_limit: u64, cores: usize) -> T {
    while let Some(resident) = resident_bytes() {
        let room = memory_limit as f64 * HIGH_SHARE - resident as f64;
        if room < 0.0 {
            return_now();
        }
        let pause = room / (GROWTH_PER_CORE * cores.max(1) as f64);
        tokio::time::sleep(Duration::from_secs_f64(pause.clamp(SHORTEST_PAUSE, LONGEST_PAUSE)))
            .await;
    }
    pending().await
}

/// Without the program's code, which the kernel can drop.
fn resident_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kib: u64 = status.split_once("RssAnon:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kib << 10)
}

#[expect(unsafe_code, reason = "the `mimalloc` crate has no wrapper for this call")]
fn return_now() {
    // SAFETY: Any thread may call it at any time, and it touches no memory that is in use.
    unsafe { libmimalloc_sys::mi_collect(true) }
}
