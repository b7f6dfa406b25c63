//! Cerberus' API.

use lhe_acon::Secrets;
use lhe_http::{Client, below};
use reqwest::{Url, header::HeaderValue};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

use super::{Address, field_in_reply, sts_identity, text_in_reply};
use crate::{Attempt, settings::variable};

const DEFAULT_REGION: &str = "us-west-2";

pub(super) async fn token(client: &Client, url: &Url, secrets: &Secrets) -> Attempt<String> {
    if let Some(token) = variable("CERBERUS_TOKEN") {
        return Ok(token);
    }
    let log_in = async {
        let region = variable("CERBERUS_REGION").unwrap_or(DEFAULT_REGION.into());
        let proof = sts_identity::headers(&region, secrets).await?;
        let url = below(url, ["v2", "auth", "sts-identity"]);
        let request =
            |http: &reqwest::Client| http.post(url.clone()).headers(proof.clone()).body("");
        text_in_reply(&client.send(&[200], request).await?, "client_token")
    };
    log_in.await.map_err(|cause| {
        format!("CERBERUS_TOKEN is not set, and the login to Cerberus with AWS failed: {cause}")
    })
}

pub(super) async fn fetch(
    client: &Client,
    url: &Url,
    token: &SecretString,
    address: &Address,
) -> Attempt<String> {
    let path = address.name.split('/').filter(|part| !part.is_empty());
    let url = below(url, ["v1", "secret"].into_iter().chain(path.clone()));
    let mut token = HeaderValue::from_str(token.expose_secret())
        .map_err(|_| "the token has a character that no header may hold")?;
    token.set_sensitive(true);
    let request = |http: &reqwest::Client| {
        http.get(url.clone()).query(&[("versionId", "CURRENT")]).header("X-Cerberus-Token", &token)
    };
    let Value::Object(entries) = field_in_reply(&client.send(&[200], request).await?, "data")?
    else {
        return Err("`data` in the reply is no map".into());
    };
    let only = entries.keys().next().filter(|_| entries.len() == 1);
    let name = address.entry.as_ref().or(only).map(String::as_str).or(path.clone().next_back());
    let name = name.unwrap_or_default();
    match entries.get(name) {
        Some(Value::String(text)) => Ok(text.clone()),
        Some(Value::Number(number)) => Ok(number.to_string()),
        Some(_) => Err(format!("its entry `{name}` is no string")),
        None => {
            let names: Vec<_> = entries.keys().map(String::as_str).collect();
            Err(format!("it has no entry `{name}`, only [{}]", names.join(", ")))
        }
    }
}
