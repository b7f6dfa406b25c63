//! One HTTP/2 connection to the scheduler, for both its gRPC service and its REST routes.

use std::{future::poll_fn, time::Duration};

use axum::body::Bytes;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use datafusion::{
    common::exec_datafusion_err,
    error::{DataFusionError, Result},
};
use futures::future::join_all;
use http::Method;
use lhe_operators::engine::MAX_MESSAGE_BYTES;
use serde::{Deserialize, de::DeserializeOwned};
use tonic::{
    body::Body,
    client::GrpcService,
    transport::{Channel, Endpoint},
};

use crate::SchedulerAddress;

/// For connecting and for small requests.
pub(crate) const PATIENCE: Duration = Duration::from_secs(5);

const SETTLING: Duration = Duration::from_secs(30);

type Fault = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Link {
    pub(crate) address: SchedulerAddress,
    channel: Channel,
}

#[derive(Deserialize)]
pub(crate) struct Progress {
    pub(crate) num_stages: usize,
    pub(crate) completed_stages: usize,
}

#[derive(Deserialize)]
struct Executor {
    host: String,
    port: u16,
    specification: Specification,
}

#[derive(Deserialize)]
struct Specification {
    vcores: usize,
}

impl Link {
    pub(crate) async fn connect(address: SchedulerAddress) -> Result<Self> {
        let connect = async {
            Endpoint::from_shared(format!("http://{}", address.0))?
                .connect_timeout(PATIENCE)
                // A job can be silent for hours, so only pings show that the scheduler is gone.
                .http2_keep_alive_interval(Duration::from_secs(30))
                .keep_alive_timeout(Duration::from_secs(60))
                .connect()
                .await
        };
        match connect.await {
            Ok(channel) => Ok(Self { address, channel }),
            Err(error) => Err(unreachable(&address, &error)),
        }
    }

    pub(crate) fn grpc(&self) -> SchedulerGrpcClient<Channel> {
        SchedulerGrpcClient::new(self.channel.clone())
            .max_decoding_message_size(MAX_MESSAGE_BYTES as usize)
            .max_encoding_message_size(MAX_MESSAGE_BYTES as usize)
    }

    /// The cores of all executors together.
    pub(crate) async fn cores(&self) -> Result<usize> {
        Ok(self.executors().await?.iter().map(|executor| executor.specification.vcores).sum())
    }

    /// Returns once no executor that answers is working on this failed or cancelled job.
    pub(crate) async fn settle(&self, job_id: &str) {
        let settle = async |executor: Executor| -> Result<_, Fault> {
            let channel =
                Endpoint::from_shared(format!("http://{}:{}", executor.host, executor.port))?
                    .connect_timeout(PATIENCE)
                    .connect()
                    .await?;
            request(channel, Method::POST, &format!("/job/{job_id}/settle")).await
        };
        let executors = self.executors().await.unwrap_or_default();
        let _ = tokio::time::timeout(SETTLING, join_all(executors.into_iter().map(settle))).await;
    }

    async fn executors(&self) -> Result<Vec<Executor>> {
        self.get("/api/executors").await
    }

    pub(crate) async fn progress(&self, job_id: &str) -> Result<Progress> {
        self.get(&format!("/api/job/{job_id}")).await
    }

    async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        let answer =
            tokio::time::timeout(PATIENCE, request(self.channel.clone(), Method::GET, path)).await;
        answer
            .unwrap_or_else(|_| Err(format!("no answer in {} s", PATIENCE.as_secs()).into()))
            .and_then(|body| Ok(serde_json::from_slice(&body)?))
            .map_err(|error| unreachable(&self.address, error.as_ref()))
    }
}

async fn request(mut channel: Channel, method: Method, path: &str) -> Result<Bytes, Fault> {
    poll_fn(|context| channel.poll_ready(context)).await?;
    let request = http::Request::builder().method(method).uri(path).body(Body::empty())?;
    let response = channel.call(request).await?;
    if !response.status().is_success() {
        return Err(format!("it answers {}", response.status()).into());
    }
    let body = axum::body::Body::new(response.into_body());
    Ok(axum::body::to_bytes(body, MAX_MESSAGE_BYTES as usize).await?)
}

fn unreachable(address: &SchedulerAddress, error: &dyn std::error::Error) -> DataFusionError {
    exec_datafusion_err!(
        "cannot reach the scheduler at {address} ({}); check that lhe-scheduler listens there, or \
         leave out --scheduler and LHE_SCHEDULER to run inside this process",
        lhe_process::with_causes(error)
    )
}
