//! One HTTP/2 connection to the scheduler, for both its gRPC service and its REST routes.

use std::{future::poll_fn, time::Duration};

use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use datafusion::{
    common::exec_datafusion_err,
    error::{DataFusionError, Result},
};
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
        #[derive(Deserialize)]
        struct Executor {
            specification: Specification,
        }
        #[derive(Deserialize)]
        struct Specification {
            vcores: usize,
        }
        let executors: Vec<Executor> = self.get("/api/executors").await?;
        Ok(executors.iter().map(|executor| executor.specification.vcores).sum())
    }

    pub(crate) async fn progress(&self, job_id: &str) -> Result<Progress> {
        self.get(&format!("/api/job/{job_id}")).await
    }

    async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        let answer = tokio::time::timeout(PATIENCE, self.fetch(path)).await;
        answer
            .unwrap_or_else(|_| Err(format!("no answer in {} s", PATIENCE.as_secs()).into()))
            .and_then(|body| Ok(serde_json::from_slice(&body)?))
            .map_err(|error| unreachable(&self.address, error.as_ref()))
    }

    async fn fetch(&self, path: &str) -> Result<axum::body::Bytes, Fault> {
        let mut channel = self.channel.clone();
        poll_fn(|context| channel.poll_ready(context)).await?;
        let response = channel.call(http::Request::get(path).body(Body::empty())?).await?;
        if !response.status().is_success() {
            return Err(format!("it answers {}", response.status()).into());
        }
        let body = axum::body::Body::new(response.into_body());
        Ok(axum::body::to_bytes(body, MAX_MESSAGE_BYTES as usize).await?)
    }
}

fn unreachable(address: &SchedulerAddress, error: &dyn std::error::Error) -> DataFusionError {
    exec_datafusion_err!(
        "cannot reach the scheduler at {address} ({}); check that lhe-scheduler listens there, or \
         leave out --scheduler and LHE_SCHEDULER to run inside this process",
        lhe_process::with_causes(error)
    )
}
