//! Fetches a token by OAuth's client credentials grant.

use std::time::{Duration, SystemTime};

use rdkafka::client::OAuthToken;
use reqwest::{Certificate, StatusCode, blocking::Client, redirect::Policy};
use serde_json::Value;

use crate::Settings;

pub(crate) const URL: &str = "lhe.oauth.url";
pub(crate) const CLIENT_ID: &str = "lhe.oauth.client.id";
pub(crate) const CLIENT_SECRET: &str = "lhe.oauth.client.secret";
pub(crate) const SCOPE: &str = "lhe.oauth.scope";
pub(crate) const AUDIENCE: &str = "lhe.oauth.audience";
pub(crate) const URL_ENCODE: &str = "lhe.oauth.urlencode";

const TIMEOUT: Duration = Duration::from_secs(10);
/// For a reply that does not say how long its token lasts.
const ASSUMED_SECONDS: u64 = 300;

pub(crate) struct NoToken {
    pub(crate) cause: String,
    /// Whether asking again would get the same answer.
    pub(crate) is_final: bool,
}

pub(crate) fn fetch(settings: &Settings) -> Result<OAuthToken, NoToken> {
    let failed = |fault: String, is_final| NoToken {
        cause: format!("the token endpoint {} {fault}", endpoint(settings)),
        is_final,
    };
    let (status, reply) = request(settings).map_err(|error| {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
        failed(format!("cannot be reached: {}", causes.last().unwrap_or(&error)), false)
    })?;
    if !status.is_success() {
        let said = ["error", "error_description"].map(|key| reply[key].as_str());
        let said: String = said.iter().flatten().map(|text| format!(": {text}")).collect();
        let may_pass = status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
        return Err(failed(format!("answered {status}{said}"), !may_pass));
    }
    let Some(token) = reply["access_token"].as_str() else {
        return Err(failed("answered without an `access_token`".into(), true));
    };
    let lifetime = &reply["expires_in"];
    let seconds = lifetime.as_u64().or_else(|| lifetime.as_str()?.parse().ok());
    let lifetime = Duration::from_secs(seconds.unwrap_or(ASSUMED_SECONDS).min(86_400));
    let expiry = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() + lifetime;
    Ok(OAuthToken {
        token: token.into(),
        principal_name: settings.get(CLIENT_ID).unwrap_or_default().into(),
        lifetime_ms: expiry.as_millis().try_into().unwrap_or(i64::MAX),
    })
}

fn request(settings: &Settings) -> reqwest::Result<(StatusCode, Value)> {
    let mut client = Client::builder().timeout(TIMEOUT).redirect(Policy::none());
    // A company's own authority signs for its identity provider as well as for its brokers.
    for authority in
        Certificate::from_pem_bundle(settings.get("ssl.ca.pem").unwrap_or("").as_bytes())?
    {
        client = client.add_root_certificate(authority);
    }
    let is_encoded = settings.get(URL_ENCODE).is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
    let [id, secret] = [CLIENT_ID, CLIENT_SECRET].map(|name| {
        let text = settings.get(name).unwrap_or_default();
        if is_encoded {
            url::form_urlencoded::byte_serialize(text.as_bytes()).collect()
        } else {
            text.to_owned()
        }
    });
    let mut form = vec![("grant_type", "client_credentials")];
    for (field, name) in [("scope", SCOPE), ("audience", AUDIENCE)] {
        form.extend(settings.get(name).map(|value| (field, value)));
    }
    let request = client.build()?.post(settings.get(URL).unwrap_or_default());
    let request = request.basic_auth(id, Some(secret)).header("accept", "application/json");
    let response = request.form(&form).send()?;
    Ok((response.status(), serde_json::from_slice(&response.bytes()?).unwrap_or_default()))
}

/// The URL without the parts that may hold a secret.
fn endpoint(settings: &Settings) -> String {
    let url = lhe_http::parse_url(settings.get(URL).unwrap_or_default());
    url.map(|url| lhe_http::origin(&url) + url.path()).unwrap_or_default()
}
