//! `notify`: a mail when a load has succeeded, or when it has failed.

use async_trait::async_trait;
use datafusion::error::Result;
use lhe_acon::{Call, Problems};
use lhe_notify::{LoadEnd, LoadMail};

use super::{Context, Terminator};
use crate::Summary;

pub(super) fn parse(call: &Call, problems: &mut Problems) -> Option<Box<dyn Terminator>> {
    Some(Box::new(LoadMail::read(&call.args, problems)?))
}

fn end_of(summary: &Summary) -> LoadEnd<'_> {
    LoadEnd { error: summary.error.as_deref(), written: summary.written().collect() }
}

#[async_trait(?Send)]
impl Terminator for LoadMail {
    fn describe(&self) -> String {
        self.to_string()
    }

    async fn after_success(&self, context: &Context<'_>, done: &mut Vec<String>) -> Result<()> {
        self.send(&end_of(context.summary), done).await
    }

    async fn after_failure(&self, summary: &Summary, done: &mut Vec<String>) -> Result<()> {
        self.send(&end_of(summary), done).await
    }
}
