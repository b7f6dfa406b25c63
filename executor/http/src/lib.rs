//! HTTP requests with time-outs and bounded retries.
//!
//! The path and query of a webhook are its password, so an error names only the [`origin`].

use std::{error::Error, time::Duration};

use reqwest::{RequestBuilder, Response, Url, header::RETRY_AFTER, redirect::Policy};

const BUSY_STATUSES: [u16; 5] = [429, 500, 502, 503, 504];
const MAX_REPLY_BYTES: usize = 1 << 20;
const MAX_QUOTED_BYTES: usize = 1000;

#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// For one attempt. It also caps the pause that a server may ask for.
    pub timeout: Duration,
    pub attempts: u32,
    /// Whether a request is made again that may have arrived, but got no answer.
    pub repeats_unanswered: bool,
}

/// The pause after the failure of attempt number `attempt`, counted from 1: 1 s, 2 s, 4 s and so on.
pub fn pause(attempt: u32) -> Duration {
    Duration::from_millis(500) * 2u32.saturating_pow(attempt)
}

pub struct Client {
    inner: reqwest::Client,
    patience: Patience,
}

struct Failure {
    cause: String,
    may_pass: bool,
    retry_after: Option<Duration>,
}

impl Client {
    pub fn new(patience: Patience) -> Result<Self, String> {
        // A redirect would turn a POST into a GET, or take credentials to another host.
        let mut builder =
            reqwest::Client::builder().timeout(patience.timeout).redirect(Policy::none());
        if !patience.repeats_unanswered {
            // A request on a connection that the server has just closed would count as unanswered.
            builder = builder.pool_max_idle_per_host(0);
        }
        let inner =
            builder.build().map_err(|error| format!("no HTTP client: {}", cause(&error)))?;
        Ok(Self { inner, patience })
    }

    /// Gives the first MiB of the reply, once its status is among `accepted`.
    pub async fn send(
        &self,
        accepted: &[u16],
        request: impl Fn(&reqwest::Client) -> RequestBuilder,
    ) -> Result<Vec<u8>, String> {
        let mut attempt = 1;
        loop {
            let failure = match self.try_once(accepted, request(&self.inner)).await {
                Ok(reply) => return Ok(reply),
                Err(failure) => failure,
            };
            if !failure.may_pass || attempt >= self.patience.attempts {
                return Err(match attempt {
                    1 => failure.cause,
                    _ => format!("{} (tried {attempt} times)", failure.cause),
                });
            }
            let asked = failure.retry_after.map(|asked| asked.min(self.patience.timeout));
            tokio::time::sleep(asked.unwrap_or_else(|| pause(attempt))).await;
            attempt += 1;
        }
    }

    async fn try_once(
        &self,
        accepted: &[u16],
        request: RequestBuilder,
    ) -> Result<Vec<u8>, Failure> {
        let failure = |cause, may_pass| Failure { cause, may_pass, retry_after: None };
        let request = request.build().map_err(|error| {
            failure(format!("cannot make the request: {}", cause(&error.without_url())), false)
        })?;
        let server = origin(request.url());
        let response = self.inner.execute(request).await.map_err(|error| {
            let may_pass = error.is_connect() || self.patience.repeats_unanswered;
            let seconds = self.patience.timeout.as_secs();
            let text = match (error.is_timeout(), error.is_connect()) {
                (true, _) => format!("{server} did not answer within {seconds} s"),
                (_, true) => format!("cannot connect to {server}: {}", cause(&error.without_url())),
                _ => format!("{server} did not answer: {}", cause(&error.without_url())),
            };
            failure(text, may_pass)
        })?;
        let status = response.status();
        let seconds =
            response.headers().get(RETRY_AFTER).and_then(|v| v.to_str().ok()?.parse().ok());
        let reply = read_reply(response).await;
        if accepted.contains(&status.as_u16()) {
            return Ok(reply);
        }
        let words = if reply.is_empty() { String::new() } else { format!(": {}", quote(&reply)) };
        Err(Failure {
            cause: format!("{server} answered {status}{words}"),
            may_pass: BUSY_STATUSES.contains(&status.as_u16()),
            retry_after: seconds.map(Duration::from_secs),
        })
    }
}

/// The status has settled the outcome, so a reply that breaks off is no failure.
async fn read_reply(mut response: Response) -> Vec<u8> {
    let mut reply = Vec::new();
    while reply.len() < MAX_REPLY_BYTES
        && let Ok(Some(chunk)) = response.chunk().await
    {
        reply.extend_from_slice(&chunk);
    }
    reply
}

/// The outer errors only say in which layer it happened.
fn cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}

/// Text from elsewhere, for one line of a message. Long text is left out whole, since a secret
/// that was cut short could not be masked.
pub fn quote(text: &[u8]) -> String {
    if text.len() > MAX_QUOTED_BYTES {
        return format!("({} bytes, not shown)", text.len());
    }
    String::from_utf8_lossy(text).trim().replace(char::is_control, " ")
}

/// The scheme, host and port.
pub fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

/// The error does not repeat `text`.
pub fn parse_url(text: &str) -> Result<Url, String> {
    match Url::parse(text.trim()) {
        Ok(url) if ["http", "https"].contains(&url.scheme()) => Ok(url),
        _ => Err("expected a URL that starts with `https://` or `http://`".into()),
    }
}

/// `base` with further path segments, each of which stays one whatever it holds.
pub fn below<'a>(base: &Url, segments: impl IntoIterator<Item = &'a str>) -> Url {
    let mut url = base.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(segments);
    }
    url
}

/// What a server may quote of a URL that is a credential.
pub fn private_parts(url: &Url) -> impl Iterator<Item = &str> {
    // Anything shorter is no credential, and would be masked in words that matter.
    const SHORTEST: usize = 16;
    let values = url.query().into_iter().flat_map(|query| query.split(['&', '=']));
    let parts = url.path().split('/').chain(values);
    parts.filter(|part| part.len() >= SHORTEST)
}
