//! A stand-in for Confluent's schema registry: the routes that read schemas, behind a login.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering},
};

use serde_json::{Value, json};

use super::server::{Listener, Request, answer};

/// Its first answer is a 503.
pub(crate) struct Registry {
    listener: Listener,
    versions: Arc<Mutex<Vec<Value>>>,
}

impl Registry {
    pub(crate) fn start() -> Self {
        let versions = Arc::<Mutex<Vec<Value>>>::default();
        let (known, is_ready) = (versions.clone(), AtomicBool::new(false));
        let listener = Listener::start(move |client| {
            answer(client, |request| match is_ready.swap(true, Ordering::SeqCst) {
                true => look_up(&known.lock().unwrap(), &request),
                false => (503, json!({"error_code": 50003, "message": "starting"})),
            })
        });
        Self { listener, versions }
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.listener.address)
    }

    /// Adds a version that refers to version 1 of each of `references`. Gives the five bytes that
    /// its values start with.
    pub(crate) fn register(&self, subject: &str, schema: Value, references: &[&str]) -> Vec<u8> {
        let mut versions = self.versions.lock().unwrap();
        let version = versions.iter().filter(|known| known["subject"] == subject).count() + 1;
        let id = 100_001 + versions.len() as u32;
        let references =
            references.iter().map(|to| json!({"name": to, "subject": to, "version": 1}));
        versions.push(json!({
            "subject": subject, "version": version, "id": id, "schema": schema.to_string(),
            "references": references.collect::<Value>(),
        }));
        [&[0][..], &id.to_be_bytes()].concat()
    }
}

fn look_up(versions: &[Value], request: &Request) -> (u16, Value) {
    if !request.is_logged_in {
        return (401, json!({"error_code": 401, "message": "Unauthorized"}));
    }
    let is = |value: &Value, number: &str| value.as_u64() == number.parse().ok();
    let (found, error_code) = match request.path.split('/').collect::<Vec<_>>()[1..] {
        ["schemas", "ids", id] => (versions.iter().find(|known| is(&known["id"], id)), 40403),
        ["subjects", subject, "versions", version] => {
            let mut of_subject = versions.iter().filter(|known| known["subject"] == subject);
            (of_subject.rfind(|known| version == "latest" || is(&known["version"], version)), 40401)
        }
        _ => (None, 404),
    };
    found.map_or((404, json!({"error_code": error_code, "message": "not found"})), |it| {
        (200, it.clone())
    })
}
