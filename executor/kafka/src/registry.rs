//! Fetches Avro schemas from a registry with Confluent's REST API.

use std::{collections::HashSet, fmt, time::Duration};

use lhe_http::{Client, Patience};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

use crate::{Error, Result};

const PATIENCE: Patience =
    Patience { timeout: Duration::from_secs(10), attempts: 3, repeats_unanswered: true };
const MOST_REFERENCES: usize = 200;

#[derive(Clone)]
pub struct SchemaRegistry {
    /// With the login, if there is one.
    url: SecretString,
    shown: String,
}

/// The texts of the schemas that a schema refers to, each after its own references, and last itself.
pub type SchemaTexts = Vec<String>;

impl SchemaRegistry {
    /// `login` is `USER:PASSWORD`, for basic authentication. It can also stand in the URL.
    pub fn new(url: &str, login: Option<&str>) -> Result<Self> {
        let mut url = lhe_http::parse_url(url).map_err(|expected| {
            Error(format!("the schema registry's address is not a URL: {expected}"))
        })?;
        if let Some(login) = login {
            // The setters leave `%` alone, which would be decoded later.
            let login = login.replace('%', "%25");
            let (user, password) = login.split_once(':').ok_or_else(|| {
                Error("the schema registry's login is not of the form USER:PASSWORD".into())
            })?;
            // They fail only for a URL without a host.
            let _ = (url.set_username(user), url.set_password(Some(password)));
        }
        Ok(Self { shown: lhe_http::origin(&url), url: url.as_str().into() })
    }

    /// The URL with its login in the clear, for a plan on its way to executors.
    pub fn to_wire(&self) -> String {
        self.url.expose_secret().into()
    }

    /// The newest version of a subject.
    pub async fn latest(&self, subject: &str) -> Result<SchemaTexts> {
        self.schema(&["subjects", subject, "versions", "latest"]).await?.ok_or_else(|| {
            Error(format!(
                "the schema registry {self} has no subject `{subject}`; that of a topic's values is \
                 usually TOPIC-value"
            ))
        })
    }

    /// None if the registry has no schema with this id.
    pub async fn by_id(&self, id: u32) -> Result<Option<SchemaTexts>> {
        self.schema(&["schemas", "ids", &id.to_string()]).await
    }

    async fn schema(&self, route: &[&str]) -> Result<Option<SchemaTexts>> {
        let client = Client::new(PATIENCE).map_err(Error)?;
        let Some(reply) = self.get(&client, route).await? else { return Ok(None) };
        let mut texts = Vec::new();
        self.gather(&client, &reply, &mut HashSet::new(), &mut texts).await?;
        Ok(Some(texts))
    }

    async fn gather(
        &self,
        client: &Client,
        reply: &Value,
        seen: &mut HashSet<(String, String)>,
        texts: &mut SchemaTexts,
    ) -> Result<()> {
        if let Some(kind) = reply["schemaType"].as_str().filter(|kind| *kind != "AVRO") {
            return Err(self.failure(&format!("has a {kind} schema there, and only Avro is read")));
        }
        for reference in reply["references"].as_array().into_iter().flatten() {
            let subject = reference["subject"].as_str().unwrap_or_default();
            let version = reference["version"].to_string();
            if seen.len() > MOST_REFERENCES {
                return Err(self.failure(&format!("gave over {MOST_REFERENCES} references")));
            } else if seen.insert((subject.into(), version.clone())) {
                let referred =
                    self.get(client, &["subjects", subject, "versions", &version]).await?;
                let lacks =
                    format!("lacks version {version} of `{subject}`, to which a schema refers");
                let referred = referred.ok_or_else(|| self.failure(&lacks))?;
                Box::pin(self.gather(client, &referred, seen, texts)).await?;
            }
        }
        let text = reply["schema"].as_str();
        texts.push(
            text.ok_or_else(|| self.failure("answered without a schema; check its address"))?
                .into(),
        );
        Ok(())
    }

    /// None if the registry says that there is no such thing.
    async fn get(&self, client: &Client, route: &[&str]) -> Result<Option<Value>> {
        let base = lhe_http::parse_url(self.url.expose_secret()).map_err(Error)?;
        let url = lhe_http::below(&base, route.iter().copied());
        let reply = client.send(&[200, 404], |http| http.get(url.clone())).await;
        let reply =
            reply.map_err(|cause| Error(format!("cannot use the schema registry: {cause}")))?;
        let reply: Value = serde_json::from_slice(&reply).unwrap_or_default();
        // A wrong address gives a 404 too, but none of the registry's own codes.
        let is_missing = matches!(reply["error_code"].as_u64(), Some(40401..=40403));
        Ok((!is_missing).then_some(reply))
    }

    fn failure(&self, fault: &str) -> Error {
        Error(format!("the schema registry {self} {fault}"))
    }
}

impl fmt::Display for SchemaRegistry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.shown)
    }
}

impl fmt::Debug for SchemaRegistry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
