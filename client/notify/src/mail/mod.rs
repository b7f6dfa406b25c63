//! A mail, and the two ways to send it.

mod graph;
mod smtp;

pub(crate) use graph::Graph;
use lettre::message::Mailbox;
pub(crate) use smtp::{Login, Smtp};

/// Who a mail is from and for.
#[derive(Clone)]
pub(crate) struct Addresses {
    pub(crate) from: Mailbox,
    pub(crate) to: Vec<Mailbox>,
    pub(crate) cc: Vec<Mailbox>,
    pub(crate) bcc: Vec<Mailbox>,
}

impl Addresses {
    pub(crate) fn recipients(&self) -> impl Iterator<Item = &Mailbox> {
        self.to.iter().chain(&self.cc).chain(&self.bcc)
    }
}

/// Its texts are masked already.
pub(crate) struct Mail<'a> {
    pub(crate) addresses: &'a Addresses,
    /// One line.
    pub(crate) subject: String,
    pub(crate) body: Body,
    /// `low`, `normal` or `high`.
    pub(crate) importance: Option<&'static str>,
    pub(crate) attachments: Vec<Attachment>,
}

pub(crate) enum Body {
    Plain(String),
    Html(String),
}

pub(crate) struct Attachment {
    pub(crate) name: String,
    pub(crate) content: Vec<u8>,
}
