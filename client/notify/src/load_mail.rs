//! The mail of lakehouse-engine's `notify` terminator.

use std::fmt;

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_acon::{Key, Kind, Node, Placed, Problems, Reader, Secrets};
use lhe_operators::{failure, storage::Location};
use serde_json::json;

use crate::{
    mail::{Addresses, Attachment, Body, Graph, Login, Mail, Smtp},
    message::one_line,
    settings::{self, filled, needed, variable},
    template::Template,
};

const OFFICE_365: &str = "smtp.office365.com";
const FAILURE_TEMPLATE: &str = "failure_notification_email";
/// Of all attachments of one mail. Few servers take more.
const MAX_ATTACHED_BYTES: u64 = 25 << 20;

pub const KEYS: &[Key] = &[
    Key::required("type", Kind::OneOf(&["email"]), "The kind of notification."),
    Key::required(
        "server",
        Kind::Text,
        "The SMTP server. `smtp.office365.com` means Microsoft Graph.",
    ),
    Key::optional("port", Kind::Integer, "Its port, which SMTP needs."),
    Key::required("from", Kind::Text, "The sender."),
    Key::optional("to", Kind::TextList, "Recipients. One of `to`, `cc` and `bcc` is needed."),
    Key::optional("cc", Kind::TextList, "Recipients of copies."),
    Key::optional("bcc", Kind::TextList, "Recipients that the others do not see."),
    Key::optional("subject", Kind::Text, "A Jinja template. Needed without `template`."),
    Key::optional("message", Kind::Text, "A Jinja template. Needed without `template`."),
    Key::optional("template", Kind::OneOf(&[FAILURE_TEMPLATE]), "A built-in subject and message."),
    Key::with_default("mimetype", Kind::Text, "plain", "`plain` or `html`, for `message`."),
    Key::with_default(
        "importance",
        Kind::OneOf(&["low", "normal", "high", "critical"]),
        "normal",
        "`critical` is sent as `high`.",
    ),
    Key::optional("attachments", Kind::TextList, "Locations of files, 25 MiB in all at most."),
    Key::optional("user", Kind::Text, "The login, or for Microsoft Graph the client id."),
    Key::optional("password", Kind::Text, "Its password, or the client secret."),
    Key::optional("tenant_id", Kind::Text, "The tenant, which Microsoft Graph needs."),
    Key::with_default(
        "authority_url",
        Kind::Text,
        "https://login.microsoftonline.com",
        "Where the token for Microsoft Graph comes from.",
    ),
    Key::with_default(
        "graph_url",
        Kind::Text,
        "https://graph.microsoft.com",
        "The address of Microsoft Graph.",
    ),
    Key::with_default(
        "on_failure",
        Kind::Bool,
        "true",
        "Send only when the run fails. If false, only when it succeeds.",
    ),
    Key::with_default(
        "generate_failure_notification",
        Kind::Bool,
        "false",
        "When the run fails, send the built-in template, whatever else is set.",
    ),
];

const MIME_TYPES: &[(&str, bool)] = &[
    ("plain", false),
    ("text", false),
    ("text/plain", false),
    ("text/text", false),
    ("html", true),
    ("text/html", true),
];
const IMPORTANCES: &[(&str, &str)] =
    &[("low", "low"), ("normal", "normal"), ("high", "high"), ("critical", "high")];

pub struct LoadMail {
    route: Route,
    addresses: Addresses,
    on_success: Option<Wording>,
    on_failure: Option<Wording>,
    importance: &'static str,
    attachments: Vec<Location>,
    acon_file: String,
    secrets: Secrets,
}

/// How a load has ended.
pub struct LoadEnd<'a> {
    pub error: Option<&'a str>,
    /// The targets that were committed.
    pub written: Vec<&'a str>,
}

enum Route {
    Smtp(Smtp, Option<Login>),
    Graph(Box<Graph>),
}

#[derive(Clone)]
struct Wording {
    subject: Template,
    message: Template,
    is_html: bool,
}

impl LoadMail {
    /// Gives `None` only after it has added an error.
    pub fn read(args: &Node, problems: &mut Problems) -> Option<Self> {
        let reader = &mut Reader::new(args, "a `notify` terminator", KEYS, problems);
        reader.choose("type", &[("email", ())]);
        let (route, addresses) = (Route::read(reader), read_addresses(reader));
        let only_on_failure = reader.value::<bool>("on_failure");
        let generates = reader.value::<bool>("generate_failure_notification");
        let own = if generates && only_on_failure {
            let unused = ["subject", "message", "mimetype"];
            reader.without_effect(&unused, "with `generate_failure_notification`");
            Some(Wording::built_in())
        } else {
            Wording::read(reader)
        };
        let importance = reader.choose("importance", IMPORTANCES);
        let attachments = read_attachments(reader);
        let own = Some(own?);
        Some(Self {
            route: route?,
            addresses: addresses?,
            on_success: own.clone().filter(|_| !only_on_failure),
            on_failure: generates.then(Wording::built_in).or(own.filter(|_| only_on_failure)),
            importance: importance?,
            attachments,
            acon_file: args.place.file.to_string(),
            secrets: reader.problems.secrets().clone(),
        })
    }

    /// Sends the mail if it is due, and says so in `done`. A mail that lacks an attachment, or
    /// whose template fails, is still sent and tells of that; it is an error afterwards.
    pub async fn send(&self, end: &LoadEnd<'_>, done: &mut Vec<String>) -> Result<()> {
        let due = if end.error.is_some() { &self.on_failure } else { &self.on_success };
        let Some(wording) = due else { return Ok(()) };
        let mut faults = Vec::new();
        let attachments = self.attach(&mut faults).await;
        let (subject, body) = self.word(wording, end, &mut faults);
        let importance = Some(self.importance);
        let mail = Mail { addresses: &self.addresses, subject, body, importance, attachments };
        let sent = match &self.route {
            Route::Smtp(server, login) => server.send(&mail, login.as_ref()).await,
            Route::Graph(graph) => graph.send(&mail, &self.secrets).await,
        };
        sent.map_err(|cause| exec_datafusion_err!("{cause}"))?;
        done.push(format!("sent a mail to {}", self.recipients()));
        match faults.is_empty() {
            true => Ok(()),
            false => Err(exec_datafusion_err!("the mail was sent, but {}", faults.join("; "))),
        }
    }

    fn recipients(&self) -> String {
        self.addresses.recipients().map(|to| to.email.as_ref()).collect::<Vec<&str>>().join(", ")
    }

    fn word(&self, wording: &Wording, end: &LoadEnd, faults: &mut Vec<String>) -> (String, Body) {
        let values = json!({
            "exception": end.error.unwrap_or_default(),
            "written": end.written,
            "databricks_job_name": variable("DATABRICKS_JOB_NAME").unwrap_or(self.acon_file.clone()),
            "databricks_workspace_id": variable("DATABRICKS_WORKSPACE_ID").unwrap_or("N/A".into()),
        });
        let mut render = |template: &Template| {
            template.render(values.clone(), &self.secrets).map_err(|cause| faults.push(cause)).ok()
        };
        let (subject, message) = (render(&wording.subject), render(&wording.message));
        let mut message = message.unwrap_or_default();
        if !faults.is_empty() {
            let note = Template::new(include_str!("../templates/faults.jinja"), wording.is_html);
            let values = json!({"faults": faults, "exception": end.error});
            message += &note.render(values, &self.secrets).unwrap_or_default();
        }
        let subject = subject.unwrap_or_else(|| self.secrets.mask(&self.acon_file));
        let body = if wording.is_html { Body::Html(message) } else { Body::Plain(message) };
        (one_line(subject.trim()), body)
    }

    async fn attach(&self, faults: &mut Vec<String>) -> Vec<Attachment> {
        let (mut attachments, mut room) = (Vec::new(), MAX_ATTACHED_BYTES);
        for location in &self.attachments {
            match read_file(location, room).await {
                Ok(content) => {
                    room = room.saturating_sub(content.len() as u64);
                    let name = self.secrets.mask(location.path().filename().unwrap_or_default());
                    attachments.push(Attachment { name: one_line(&name), content });
                }
                Err(error) => {
                    faults.push(format!("{location} is not attached: {}", failure::message(&error)))
                }
            }
        }
        attachments
    }
}

/// Says who gets a mail, and when.
impl fmt::Display for LoadMail {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let when = match (&self.on_success, &self.on_failure) {
            (Some(_), Some(_)) => "succeeds or fails",
            (Some(_), None) => "succeeds",
            _ => "fails",
        };
        write!(f, "mail to {} when the run {when}", self.recipients())
    }
}

async fn read_file(location: &Location, room: u64) -> Result<Vec<u8>> {
    if location.head().await?.is_some_and(|file| file.size > room) {
        return exec_err!("attachments may have {} MiB in all", MAX_ATTACHED_BYTES >> 20);
    }
    location
        .read()
        .await?
        .map_or_else(|| exec_err!("there is no such file"), |file| Ok(file.into()))
}

impl Route {
    fn read(reader: &mut Reader) -> Option<Self> {
        let host = reader.has("server").then(|| needed(reader, "server", "mail"))??;
        let login = |reader: &mut Reader, needed_by| {
            let (user, password) =
                (needed(reader, "user", needed_by), needed(reader, "password", needed_by));
            Some(Login { user: user?, password: reader.problems.secrets().keep(password?) })
        };
        if host.eq_ignore_ascii_case(OFFICE_365) {
            const GRAPH: &str = "Microsoft Graph";
            let (application, tenant) = (login(reader, GRAPH), needed(reader, "tenant_id", GRAPH));
            let authority = settings::url(reader, "authority_url", GRAPH);
            let api = settings::url(reader, "graph_url", GRAPH)?;
            let graph =
                Graph { authority: authority?, api, tenant: tenant?, application: application? };
            return Some(Self::Graph(Box::new(graph)));
        }
        let of_graph = ["tenant_id", "authority_url", "graph_url"];
        reader.without_effect(&of_graph, &format!("unless `server` is `{OFFICE_365}`"));
        let logs_in = filled(reader, "user").or(filled(reader, "password")).is_some();
        let login = logs_in.then(|| login(reader, "a login")).flatten();
        reader.require::<Node>("port", "SMTP");
        let server = Smtp { host, port: settings::port(reader, "port")?, needs_tls: false };
        Some(Self::Smtp(server, login))
    }
}

impl Wording {
    fn built_in() -> Self {
        Self {
            subject: Template::new("Service Failure", false),
            message: Template::new(include_str!("../templates/load_failure.jinja"), false),
            is_html: false,
        }
    }

    fn read(reader: &mut Reader) -> Option<Self> {
        if reader.has("template") {
            reader.without_effect(&["subject", "message", "mimetype"], "beside `template`");
            return reader.choose("template", &[(FAILURE_TEMPLATE, Self::built_in())]);
        }
        let is_html = reader.choose("mimetype", MIME_TYPES).unwrap_or_default();
        let mut read = |key, is_html| {
            needed(reader, key, "a mail without `template`")?;
            Template::read(reader, key, is_html)
        };
        let (subject, message) = (read("subject", false), read("message", is_html));
        Some(Self { subject: subject?, message: message?, is_html })
    }
}

fn read_addresses(reader: &mut Reader) -> Option<Addresses> {
    let [to, cc, bcc] = ["to", "cc", "bcc"].map(|key| settings::recipients(reader, key));
    if to.is_empty() && cc.is_empty() && bcc.is_empty() {
        reader.problems.error(reader.place(), "a mail needs a recipient in `to`, `cc` or `bcc`");
    }
    let from = reader.has("from").then(|| settings::sender(reader, "from"))??;
    Some(Addresses { from, to, cc, bcc })
}

fn read_attachments(reader: &mut Reader) -> Vec<Location> {
    let names: Vec<Placed<String>> = reader.value("attachments");
    let parse = |name: &Placed<String>| {
        let report = |error| _ = reader.problems.error(&name.place, failure::message(&error));
        Location::parse(name).map_err(report).ok()
    };
    names.iter().filter_map(parse).collect()
}
