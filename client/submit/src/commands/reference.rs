//! `lhe-submit reference`: the pages under `docs/reference`, from the code that they describe.

use clap::{Args, ValueEnum};

use crate::context::{Context, Failure};

#[derive(Args)]
pub(crate) struct Reference {
    /// What to list, with its keys or arguments
    page: Page,
}

#[derive(Clone, Copy, ValueEnum)]
enum Page {
    Acon,
    Expectations,
    Functions,
    Notifications,
    Rules,
    Sparkdq,
    Terminators,
    Transformers,
}

impl Reference {
    pub(crate) fn perform(self, context: &Context) -> Result<(), Failure> {
        let page = match self.page {
            Page::Acon => lhe_acon::reference(),
            Page::Expectations => lhe_quality::reference(),
            Page::Functions => lhe_sql::reference(),
            Page::Sparkdq => lhe_quality::sparkdq_reference(),
            Page::Rules => lhe_quality::rules_reference(),
            Page::Terminators => lhe_engine::terminators_reference(),
            Page::Notifications => lhe_notify::reference(),
            Page::Transformers => lhe_transform::reference(),
        };
        context.console.print(page.trim_end());
        Ok(())
    }
}
