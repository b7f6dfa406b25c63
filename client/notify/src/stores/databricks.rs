//! Databricks' secrets API.

use base64::{Engine, prelude::BASE64_STANDARD};
use lhe_http::Client;
use reqwest::Url;
use secrecy::{ExposeSecret, SecretString};

use super::text_in_reply;
use crate::{Attempt, settings::variable};

pub(super) fn token() -> Attempt<String> {
    variable("DATABRICKS_TOKEN")
        .ok_or_else(|| "secrets in Databricks need a token in DATABRICKS_TOKEN".into())
}

pub(super) async fn fetch(
    client: &Client,
    workspace: &Url,
    token: &SecretString,
    scope: &str,
    key: &str,
) -> Attempt<String> {
    let url = lhe_http::below(workspace, ["api", "2.0", "secrets", "get"]);
    let request = |http: &reqwest::Client| {
        let request = http.get(url.clone()).query(&[("scope", scope), ("key", key)]);
        request.bearer_auth(token.expose_secret())
    };
    let encoded = text_in_reply(&client.send(&[200], request).await?, "value")?;
    let value =
        BASE64_STANDARD.decode(encoded).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    value.ok_or_else(|| "its value is not text in Base64".into())
}
