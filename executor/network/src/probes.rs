//! The routes that an orchestrator and Prometheus ask.

use axum::{Router, response::IntoResponse, routing::get};
use http::{StatusCode, header};
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};

/// The only routes that need no token.
pub(crate) const PATHS: [&str; 2] = ["/healthz", "/readyz"];

pub fn probes(is_ready: impl Fn() -> bool + Clone + Send + Sync + 'static) -> Router {
    let [alive, ready] = PATHS;
    let readiness = move || {
        let status = if is_ready() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
        std::future::ready(status)
    };
    Router::new().route(alive, get(async || StatusCode::OK)).route(ready, get(readiness))
}

/// The answer to `/metrics`: a server's own, and those of the process and of Ballista.
pub fn metrics(own: &Registry) -> impl IntoResponse + use<> {
    match TextEncoder::new().encode_to_string(&[own.gather(), prometheus::gather()].concat()) {
        Ok(text) => Ok(([(header::CONTENT_TYPE, TEXT_FORMAT)], text)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    }
}
