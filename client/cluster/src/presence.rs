//! A run's signs of life. They let the scheduler list the run, pass on a cancellation, and clear up
//! after a client that was killed.

use http::Method;
use lhe_network::messages::{PULSE_INTERVAL, RunOrders, RunPulse};
use tokio::task::JoinHandle;

use crate::link::{Link, PATIENCE};

pub(crate) struct Presence {
    link: Link,
    path: String,
    pulses: JoinHandle<()>,
}

impl Presence {
    pub(crate) fn start(
        link: &Link,
        run_id: &str,
        name: &str,
        cancel: impl Fn() + Send + 'static,
    ) -> Self {
        let path = format!("/internal/runs/{run_id}");
        let (peer, route, pulse) =
            (link.peer.clone(), path.clone(), RunPulse { name: name.into() });
        let pulses = tokio::spawn(async move {
            loop {
                let orders = peer.ask(Method::PUT, &route, &pulse, PATIENCE).await;
                if let Ok(RunOrders { cancelled: true }) = orders {
                    cancel();
                }
                tokio::time::sleep(PULSE_INTERVAL).await;
            }
        });
        Self { link: link.clone(), path, pulses }
    }

    /// Ends the run's jobs. If the scheduler does not hear of it, the silence tells it.
    pub(crate) async fn end(&self) {
        self.pulses.abort();
        let _ = self.link.peer.call(Method::DELETE, &self.path, Vec::new(), PATIENCE).await;
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.pulses.abort();
    }
}
