//! Mail through Microsoft Graph, for Office 365.

use base64::{Engine, prelude::BASE64_STANDARD};
use lettre::message::Mailbox;
use lhe_acon::Secrets;
use lhe_http::{Client, Patience, below};
use reqwest::Url;
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};

use super::{Attachment, Body, Login, Mail};
use crate::{Attempt, PATIENCE, stores::text_in_reply};

pub(crate) struct Graph {
    pub(crate) authority: Url,
    pub(crate) api: Url,
    pub(crate) tenant: String,
    /// The client id and the client secret of an application that may send mail.
    pub(crate) application: Login,
}

impl Graph {
    pub(crate) async fn send(&self, mail: &Mail<'_>, secrets: &Secrets) -> Attempt {
        // Attachments take their time.
        let client = Client::new(Patience { timeout: PATIENCE.timeout * 6, ..PATIENCE })?;
        let token = self.token(&client, secrets).await;
        let token = token.map_err(|cause| format!("no token for Microsoft Graph: {cause}"))?;
        let sender = mail.addresses.from.email.as_ref();
        let (url, body) = (below(&self.api, ["v1.0", "users", sender, "sendMail"]), body(mail));
        let request = |http: &reqwest::Client| {
            http.post(url.clone()).bearer_auth(token.expose_secret()).json(&body)
        };
        client.send(&[202], request).await.map(drop)
    }

    async fn token(&self, client: &Client, secrets: &Secrets) -> Attempt<SecretString> {
        let url = below(&self.authority, [&self.tenant, "oauth2", "v2.0", "token"]);
        let scope = below(&self.api, [".default"]);
        let form = [
            ("grant_type", "client_credentials"),
            ("client_id", &self.application.user),
            ("client_secret", self.application.password.expose_secret()),
            ("scope", scope.as_str()),
        ];
        let reply = client.send(&[200], |http| http.post(url.clone()).form(&form)).await?;
        Ok(secrets.keep(text_in_reply(&reply, "access_token")?))
    }
}

fn body(mail: &Mail) -> Value {
    let recipients = |mailboxes: &[Mailbox]| -> Value {
        let recipient = |to: &Mailbox| json!({"emailAddress": {"address": to.email.to_string()}});
        mailboxes.iter().map(recipient).collect()
    };
    let attachment = |Attachment { name, content }: &Attachment| {
        json!({
            "@odata.type": "#microsoft.graph.fileAttachment",
            "name": name,
            "contentBytes": BASE64_STANDARD.encode(content),
        })
    };
    let (content_type, content) = match &mail.body {
        Body::Plain(text) => ("text", text),
        Body::Html(text) => ("html", text),
    };
    json!({
        "message": {
            "subject": mail.subject,
            "body": {"contentType": content_type, "content": content},
            "importance": mail.importance.unwrap_or("normal"),
            "toRecipients": recipients(&mail.addresses.to),
            "ccRecipients": recipients(&mail.addresses.cc),
            "bccRecipients": recipients(&mail.addresses.bcc),
            "attachments": mail.attachments.iter().map(attachment).collect::<Value>(),
        },
        "saveToSentItems": false,
    })
}
