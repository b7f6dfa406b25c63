//! Mail over SMTP, with STARTTLS and a verified certificate.

use std::{collections::BTreeSet, time::Duration};

use lettre::{
    Address, Message,
    message::{
        self, MultiPart, SinglePart,
        header::{ContentTransferEncoding, ContentType, HeaderName, HeaderValue},
    },
    transport::smtp::{
        Error,
        authentication::{Credentials, DEFAULT_MECHANISMS},
        client::{AsyncSmtpConnection, TlsParameters},
        commands::{self, Data, Rcpt},
        extension::{ClientId, MailParameter},
    },
};
use secrecy::{ExposeSecret, SecretString};
use tokio::time::timeout;

use super::{Body, Mail};
use crate::{Attempt, PATIENCE};

/// For all that comes before the text. Some servers hold back their greeting on purpose.
const OPENING_TIME: Duration = Duration::from_secs(20);
/// For the text with its attachments.
const SENDING_TIME: Duration = Duration::from_secs(120);

#[derive(Clone)]
pub(crate) struct Smtp {
    pub(crate) host: String,
    pub(crate) port: u16,
    /// Without it, STARTTLS is used if the server offers it. A login always needs it.
    pub(crate) needs_tls: bool,
}

#[derive(Clone)]
pub(crate) struct Login {
    pub(crate) user: String,
    pub(crate) password: SecretString,
}

struct Failure {
    cause: String,
    /// Whether the mail has surely not arrived, and a later attempt may succeed.
    may_pass: bool,
}

impl Failure {
    fn lasting(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), may_pass: false }
    }

    /// Only a reply of the kind 4xx asks for another attempt.
    fn at(step: &'static str) -> impl Fn(Error) -> Self {
        move |error| Self { cause: format!("{step}: {error}"), may_pass: error.is_transient() }
    }
}

impl Smtp {
    /// If the server refuses some recipients, the others still get the mail.
    pub(crate) async fn send(&self, mail: &Mail<'_>, login: Option<&Login>) -> Attempt {
        let text = compose(mail)?;
        let mut attempt = 1;
        loop {
            match self.try_once(mail, &text, login).await {
                Ok(()) => return Ok(()),
                Err(failure) if failure.may_pass && attempt < PATIENCE.attempts => {}
                Err(Failure { cause, .. }) => {
                    return Err(format!("the mail server {}:{} {cause}", self.host, self.port));
                }
            }
            tokio::time::sleep(lhe_http::pause(attempt)).await;
            attempt += 1;
        }
    }

    async fn try_once(
        &self,
        mail: &Mail<'_>,
        text: &[u8],
        login: Option<&Login>,
    ) -> Result<(), Failure> {
        let open = async {
            let mut connection = self.connect(login).await?;
            let refused = address(&mut connection, mail).await?;
            Ok((connection, refused))
        };
        let (mut connection, refused) = within(OPENING_TIME, open).await?;
        let send = async {
            connection.command(Data).await?;
            connection.message(text).await
        };
        within(SENDING_TIME, async { send.await.map_err(Failure::at("did not take the mail")) })
            .await?;
        let _ = timeout(Duration::from_secs(1), connection.quit()).await;
        match refused.is_empty() {
            true => Ok(()),
            false => Err(Failure::lasting(format!("took the mail, but {}", refused.join("; ")))),
        }
    }

    async fn connect(&self, login: Option<&Login>) -> Result<AsyncSmtpConnection, Failure> {
        let (server, me) = ((self.host.as_str(), self.port), ClientId::default());
        let connected = AsyncSmtpConnection::connect_tokio1(server, None, &me, None, None).await;
        let mut connection = connected.map_err(|error| Failure {
            cause: format!("cannot be reached: {error}"),
            may_pass: !error.is_permanent(),
        })?;
        if connection.can_starttls() {
            let secure =
                async { connection.starttls(TlsParameters::new(self.host.clone())?, &me).await };
            secure.await.map_err(Failure::at(
                "failed STARTTLS (SSL_CERT_FILE can name the certificates to trust)",
            ))?;
        } else if self.needs_tls || login.is_some() {
            return Err(Failure::lasting("does not offer STARTTLS, so nothing was sent to it"));
        }
        if let Some(Login { user, password }) = login {
            let credentials = Credentials::new(user.clone(), password.expose_secret().into());
            let logged_in = connection.auth(DEFAULT_MECHANISMS, &credentials).await;
            logged_in.map_err(Failure::at("refused the login"))?;
        }
        Ok(connection)
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    let silent = |_| Failure::lasting(format!("did not answer within {} s", limit.as_secs()));
    timeout(limit, work).await.map_err(silent)?
}

/// Names the sender and the recipients, and tells which of those are refused.
async fn address(
    connection: &mut AsyncSmtpConnection,
    mail: &Mail<'_>,
) -> Result<Vec<String>, Failure> {
    let from = &mail.addresses.from.email;
    let recipients: BTreeSet<&Address> = mail.addresses.recipients().map(|to| &to.email).collect();
    let is_ascii = recipients.iter().chain([&from]).all(|address| address.to_string().is_ascii());
    let parameters = if is_ascii { Vec::new() } else { vec![MailParameter::SmtpUtfEight] };
    let sender = commands::Mail::new(Some(from.clone()), parameters);
    connection.command(sender).await.map_err(Failure::at("refused the sender"))?;
    let mut refused = Vec::new();
    for &recipient in &recipients {
        match connection.command(Rcpt::new(recipient.clone(), Vec::new())).await {
            Ok(_) => {}
            Err(error) if error.is_permanent() => {
                refused.push(format!("refused {recipient}: {error}"))
            }
            Err(error) => return Err(Failure::at("did not take the recipients")(error)),
        }
    }
    if refused.len() == recipients.len() {
        return Err(Failure::lasting(refused.join("; ")));
    }
    Ok(refused)
}

/// The mail as it travels. Blind copies are only in the envelope.
fn compose(mail: &Mail) -> Attempt<Vec<u8>> {
    let addresses = mail.addresses;
    let mut headers =
        Message::builder().message_id(None).from(addresses.from.clone()).subject(&mail.subject);
    headers = addresses.to.iter().cloned().fold(headers, |headers, to| headers.to(to));
    headers = addresses.cc.iter().cloned().fold(headers, |headers, cc| headers.cc(cc));
    headers = addresses.bcc.iter().cloned().fold(headers, |headers, bcc| headers.bcc(bcc));
    if let Some(importance) = mail.importance {
        let name = HeaderName::new_from_ascii_str("Importance");
        headers = headers.raw_header(HeaderValue::new(name, importance.into()));
    }
    let mut parts = MultiPart::mixed().singlepart(match &mail.body {
        Body::Plain(text) => SinglePart::plain(text.clone()),
        Body::Html(text) => SinglePart::html(text.clone()),
    });
    let bytes =
        ContentType::parse("application/octet-stream").map_err(|error| error.to_string())?;
    for attachment in &mail.attachments {
        // Any other encoding lets servers change line ends.
        let content = attachment.content.clone();
        let content = message::Body::new_with_encoding(content, ContentTransferEncoding::Base64)
            .unwrap_or_else(message::Body::new);
        let part = message::Attachment::new(attachment.name.clone()).body(content, bytes.clone());
        parts = parts.singlepart(part);
    }
    let message = headers.multipart(parts);
    Ok(message.map_err(|error| format!("cannot compose the mail: {error}"))?.formatted())
}
