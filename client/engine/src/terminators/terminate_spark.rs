//! `terminate_spark`, which has nothing to stop: a run's own cluster ends with it, and a remote one
//! is shared.

use async_trait::async_trait;
use datafusion::error::Result;
use lhe_acon::{Call, Problems, Reader};

use super::{Context, Terminator};

const EFFECT: &str = "nothing to stop; the run frees what it holds when it ends";

struct TerminateSpark;

pub(super) fn parse(call: &Call, problems: &mut Problems) -> Option<Box<dyn Terminator>> {
    Reader::new(&call.args, "the arguments of `terminate_spark`", &[], problems);
    Some(Box::new(TerminateSpark))
}

#[async_trait(?Send)]
impl Terminator for TerminateSpark {
    fn describe(&self) -> String {
        EFFECT.into()
    }

    async fn after_success(&self, _: &Context<'_>, done: &mut Vec<String>) -> Result<()> {
        done.push(EFFECT.into());
        Ok(())
    }
}
