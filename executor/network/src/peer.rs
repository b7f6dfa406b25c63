//! Calling another of our programs.

use std::{error::Error, fmt, future::poll_fn, sync::Arc, time::Duration};

use axum::body::{Body, Bytes};
use http::{Method, StatusCode, header};
use serde::{Serialize, de::DeserializeOwned};
use tonic::{
    client::GrpcService,
    transport::{Channel, Endpoint},
};

use crate::{Credentials, MAX_MESSAGE_BYTES, guard};

type Cause = Box<dyn Error + Send + Sync>;

/// One HTTP/2 connection for gRPC and plain routes. It is opened when needed, and again if lost.
#[derive(Clone)]
pub struct Peer(Channel);

#[derive(Debug)]
pub enum Fault {
    /// No answer came. Asking again may help.
    Unreachable(String),
    /// The token or the version is not the peer's.
    Refused(String),
    /// The peer does not know, or no longer, what it was asked about.
    Gone(String),
    Failed(String),
}

impl Credentials {
    fn endpoint(&self, authority: &str) -> Result<Endpoint, Cause> {
        let endpoint = match self.client_tls() {
            Some(tls) => Endpoint::from_shared(format!("https://{authority}"))?.tls_config(tls)?,
            None => Endpoint::from_shared(format!("http://{authority}"))?,
        };
        Ok(endpoint
            .user_agent(guard::user_agent(self))?
            .connect_timeout(Duration::from_secs(20))
            // Only pings show that a peer is frozen. A busy task can delay reading their answers.
            .http2_keep_alive_interval(Duration::from_secs(10))
            .keep_alive_timeout(Duration::from_secs(60)))
    }

    /// For the connections that Ballista opens itself.
    pub fn endpoint_hook(&self) -> Arc<dyn Fn(Endpoint) -> Result<Endpoint, Cause> + Send + Sync> {
        let credentials = self.clone();
        Arc::new(move |plain| {
            let authority = plain.uri().authority().ok_or("an address without a host")?;
            Ok(credentials
                .endpoint(authority.as_str())?
                .initial_connection_window_size(64 << 20)
                .initial_stream_window_size(16 << 20))
        })
    }
}

impl Peer {
    pub fn new(authority: &str, credentials: &Credentials) -> Result<Self, Fault> {
        match credentials.endpoint(authority) {
            Ok(endpoint) => Ok(Self(endpoint.connect_lazy())),
            Err(error) => Err(Fault::Failed(with_causes(error.as_ref()))),
        }
    }

    pub fn channel(&self) -> Channel {
        self.0.clone()
    }

    pub async fn get<T: DeserializeOwned>(
        &self,
        path: &str,
        patience: Duration,
    ) -> Result<T, Fault> {
        let answer = self.call(Method::GET, path, Vec::new(), patience).await?;
        serde_json::from_slice(&answer).map_err(|error| Fault::Failed(error.to_string()))
    }

    /// A call with JSON both ways.
    pub async fn ask<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        question: &impl Serialize,
        patience: Duration,
    ) -> Result<T, Fault> {
        let failed = |error: serde_json::Error| Fault::Failed(error.to_string());
        let body = serde_json::to_vec(question).map_err(failed)?;
        serde_json::from_slice(&self.call(method, path, body, patience).await?).map_err(failed)
    }

    pub async fn call(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
        patience: Duration,
    ) -> Result<Bytes, Fault> {
        let exchange = tokio::time::timeout(patience, self.exchange(method, path, body)).await;
        let (status, body) = exchange
            .unwrap_or_else(|_| Err(format!("no answer in {} s", patience.as_secs()).into()))
            .map_err(|error| Fault::Unreachable(with_causes(error.as_ref())))?;
        let text = || String::from_utf8_lossy(&body).chars().take(2000).collect();
        match status {
            _ if status.is_success() => Ok(body),
            StatusCode::UNAUTHORIZED | StatusCode::PRECONDITION_FAILED => {
                Err(Fault::Refused(text()))
            }
            StatusCode::NOT_FOUND if body.is_empty() => {
                Err(Fault::Refused(format!("it is not lhe {}", crate::VERSION)))
            }
            StatusCode::GONE | StatusCode::NOT_FOUND => Err(Fault::Gone(text())),
            _ => Err(Fault::Failed(text())),
        }
    }

    async fn exchange(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
    ) -> Result<(StatusCode, Bytes), Cause> {
        let mut channel = self.channel();
        poll_fn(|context| channel.poll_ready(context)).await?;
        let request = http::Request::builder()
            .method(method)
            .uri(path)
            .header(header::CONTENT_TYPE, "application/json")
            .body(tonic::body::Body::new(Body::from(body)))?;
        let (head, body) = channel.call(request).await?.into_parts();
        Ok((head.status, axum::body::to_bytes(Body::new(body), MAX_MESSAGE_BYTES).await?))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (Self::Unreachable(text) | Self::Refused(text) | Self::Gone(text) | Self::Failed(text)) =
            self;
        f.write_str(text)
    }
}

/// The libraries' own message is often only "transport error".
fn with_causes(error: &dyn Error) -> String {
    let causes = std::iter::successors(Some(error), |&cause| cause.source());
    let mut parts: Vec<_> = causes.map(ToString::to_string).collect();
    parts.dedup();
    parts.join(": ")
}
