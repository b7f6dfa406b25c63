//! Streams the large blocks of a shuffle from other executors.
//!
//! Ballista holds each remote block whole, outside the memory pool, so that it can fetch it again.
//! A block grows with the data, and a job that loses one starts again anyway.

use std::sync::Arc;

use ballista_core::{
    client::BallistaClient, error::BallistaError, execution_plans::ShuffleReaderExec,
    extension::BallistaConfigGrpcEndpoint, serde::scheduler::PartitionLocation,
};
use datafusion::{
    common::tree_node::{Transformed, TransformedResult, TreeNode},
    error::Result,
};
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use lhe_network::{Credentials, MAX_MESSAGE_BYTES};

use crate::wrapper::{Plan, Rows, wrap};

/// Compressed. Smaller blocks gain more from being fetched side by side.
const LARGE_BYTES: u64 = 1 << 20;

pub(crate) fn stream_large_blocks(
    plan: Plan,
    work_dir: &str,
    credentials: &Credentials,
) -> Result<Plan> {
    let is_large_and_remote = |block: &mut PartitionLocation| {
        block.partition_stats.num_bytes().is_none_or(|bytes| bytes >= LARGE_BYTES)
            && !block.path(work_dir).is_ok_and(|path| path.exists())
    };
    let split = |node: Plan| {
        let Some(reader) = node.downcast_ref::<ShuffleReaderExec>() else {
            return Ok(Transformed::no(node));
        };
        let mut reader = reader.with_work_dir(work_dir.to_owned());
        let large: Vec<Vec<_>> = (reader.partition.iter_mut())
            .map(|blocks| blocks.extract_if(.., is_large_and_remote).collect())
            .collect();
        let (is_broadcast, credentials) = (reader.broadcast, credentials.clone());
        let append = move |partition: usize, small: Rows| {
            // The reader has been asked for this partition, so there is one.
            let blocks = large[if is_broadcast { 0 } else { partition }].clone();
            let credentials = credentials.clone();
            small
                .chain(stream::iter(blocks).flat_map(move |block| fetch(block, &credentials)))
                .boxed()
        };
        Ok(Transformed::yes(wrap("LargeBlocks", Arc::new(reader), append)))
    };
    plan.transform_up(split).data()
}

fn fetch(block: PartitionLocation, credentials: &Credentials) -> Rows {
    const TRIES: u8 = 3;
    const PAUSE_MS: u64 = 500;
    let hook = Some(BallistaConfigGrpcEndpoint::new(credentials.endpoint_hook()).into());
    let (executor_id, id) = (block.executor_meta.id.clone(), block.partition_id.clone());
    let open = async move {
        let (executor, limit) = (&block.executor_meta, MAX_MESSAGE_BYTES);
        let (host, port) = (&executor.host, executor.port);
        BallistaClient::try_new(host, port, limit, false, hook, TRIES, PAUSE_MS, 0, 0)
            .await?
            .fetch_partition(
                &executor.id,
                &block.partition_id,
                block.file_id,
                block.layout(),
                false,
            )
            .await
    };
    let lost = move |cause: String| {
        BallistaError::FetchFailed(executor_id.clone(), id.stage_id, id.partition_id, cause)
            .into_datafusion()
    };
    let rows = open.map_err(BallistaError::into_datafusion).try_flatten_stream();
    rows.map_err(move |error| lost(error.to_string())).boxed()
}
