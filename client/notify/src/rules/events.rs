//! Which events are due, and their words, which are spark-expectations' because people filter on them.

use lhe_acon::{Reader, Secrets};
use serde_json::Value;

use super::{
    Outcome, RowRule, Run,
    keys::{self, PRIORITIES},
    outcome::count_in,
};
use crate::message::{INDENT, Message};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Start,
    RuleFailed,
    RuleThreshold,
    RunThreshold,
    IgnoredRules,
    Completion,
    Failure,
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::RuleFailed => "rule failed",
            Self::RuleThreshold => "rule threshold",
            Self::RunThreshold => "run threshold",
            Self::IgnoredRules => "ignored rules",
            Self::Completion => "completion",
            Self::Failure => "failure",
        }
    }

    pub(super) fn is_incident(self) -> bool {
        matches!(self, Self::RuleThreshold | Self::RunThreshold | Self::Failure)
    }

    pub(super) fn is_last(self) -> bool {
        matches!(self, Self::Completion | Self::Failure)
    }
}

pub(super) struct Event {
    pub(super) kind: Kind,
    pub(super) message: Message,
}

pub(super) enum KafkaStatus {
    Disabled,
    /// The run has only started.
    Pending,
    /// The run failed elsewhere, and has no stats to send.
    Skipped,
    Success,
    Failed(String),
}

impl KafkaStatus {
    pub(super) fn error(&self) -> Option<&str> {
        if let Self::Failed(error) = self { Some(error) } else { None }
    }

    /// The names and values that messages carry.
    pub(super) fn fields(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let status = match self {
            Self::Disabled => "Disabled",
            Self::Pending => "Pending",
            Self::Skipped => "Skipped",
            Self::Success => "Success",
            Self::Failed(_) => "Failed",
        };
        let error = self.error().map(|error| ("kafka_write_error", error));
        [("kafka_write_status", status)].into_iter().chain(error)
    }
}

pub(super) struct Switches {
    on_start: bool,
    on_completion: bool,
    on_fail: bool,
    on_threshold: bool,
    on_ignored: bool,
    threshold: f64,
    /// A position in [`PRIORITIES`].
    least_priority: usize,
}

impl Switches {
    pub(super) fn read(reader: &mut Reader) -> Self {
        let priorities: Vec<_> = PRIORITIES.iter().copied().zip(0..).collect();
        Self {
            on_start: reader.value(keys::ON_START),
            on_completion: reader.value(keys::ON_COMPLETION),
            on_fail: reader.value(keys::ON_FAIL),
            on_threshold: reader.value(keys::ON_THRESHOLD),
            on_ignored: reader.value(keys::ON_IGNORED),
            threshold: reader.value(keys::THRESHOLD),
            least_priority: reader.choose(keys::MIN_PRIORITY, &priorities).unwrap_or_default(),
        }
    }
}

pub(super) struct Events<'a> {
    pub(super) switches: &'a Switches,
    pub(super) secrets: &'a Secrets,
    pub(super) run: &'a Run,
    pub(super) kafka: &'a KafkaStatus,
}

impl Events<'_> {
    pub(super) fn at_start(&self) -> Option<Event> {
        let message = self.with_table(self.titled("Spark expectations job has started"));
        self.switches.on_start.then(|| self.event(Kind::Start, message))
    }

    pub(super) fn at_end(&self, outcome: &Outcome) -> Vec<Event> {
        let broken = || outcome.findings.row_rules.iter().filter(|rule| rule.failed_rows > 0);
        let mut events: Vec<_> =
            broken().filter_map(|rule| self.rule_failed(outcome, rule)).collect();
        events.extend(self.rule_threshold(outcome, broken()));
        events.extend(self.run_threshold(outcome));
        events.extend(self.ignored_rules(outcome));
        events.extend(self.ending(outcome));
        events
    }

    fn rule_failed(&self, outcome: &Outcome, rule: &RowRule) -> Option<Event> {
        let RowRule { name, priority, .. } = rule;
        let unimportant = PRIORITIES.iter().take(self.switches.least_priority);
        if unimportant.into_iter().any(|low| low.eq_ignore_ascii_case(priority)) {
            return None;
        }
        let title = format!("{name} with priority {priority} has  failed the row dq check");
        let message = self.with_rule(Message::new(self.secrets, &title), outcome, rule);
        Some(self.event(Kind::RuleFailed, message))
    }

    fn rule_threshold<'r>(
        &self,
        outcome: &Outcome,
        broken: impl Iterator<Item = &'r RowRule>,
    ) -> Option<Event> {
        let reaches = |rule: &&RowRule| {
            rule.alert_threshold
                .is_some_and(|limit| outcome.share(rule.failed_rows) >= limit as f64)
        };
        let mut alerts = broken.filter(reaches).peekable();
        alerts.peek()?;
        let title = "Spark expectations - The number of notifications for rules being followed has \
                     surpassed the specified threshold";
        let message = alerts.fold(Message::new(self.secrets, title), |message, rule| {
            let heading = format!("{} has been exceeded above the threshold", rule.name);
            self.with_rule(message.line("").line(&heading), outcome, rule)
        });
        Some(self.event(Kind::RuleThreshold, message))
    }

    fn run_threshold(&self, outcome: &Outcome) -> Option<Event> {
        let Switches { on_threshold, threshold, .. } = *self.switches;
        let dropped = outcome.count("input_count").saturating_sub(outcome.count("output_count"));
        let dropped = outcome.share(dropped);
        // In a run that stopped earlier, no row was dropped although none was kept.
        if !on_threshold || outcome.status("row_dq") != "Passed" || dropped < threshold {
            return None;
        }
        let title = format!(
            "Spark expectations - dropped error percentage has been exceeded above the threshold \
             value({threshold}%) for `row_data` quality validation"
        );
        let message = self.with_run(self.titled(&title), outcome);
        let message = with_percentages(message, outcome, &["error_percentage"])
            .field("error_drop_percentage", format_args!("{dropped:?}"));
        let others = ["output_percentage", "success_percentage"];
        Some(self.event(Kind::RunThreshold, with_percentages(message, outcome, &others)))
    }

    fn ignored_rules(&self, outcome: &Outcome) -> Option<Event> {
        let rows_count = outcome.percentage("error_percentage") >= self.switches.threshold;
        let of_rows = outcome.results("row_dq_res_summary").filter(|result| {
            rows_count && count_in(&result["failed_row_count"]).is_some_and(|rows| rows > 0)
        });
        let stages = ["source_agg", "source_query", "final_agg", "final_query"].into_iter();
        let of_stages = stages.flat_map(|stage| outcome.results(&format!("{stage}_dq_results")));
        let failed = of_rows.chain(of_stages.filter(|result| result["status"] == "fail"));
        let ignored: Vec<Value> =
            failed.filter(|result| result["action_if_failed"] == "ignore").cloned().collect();
        if !self.switches.on_ignored || ignored.is_empty() {
            return None;
        }
        let title =
            "Spark expectations notification on rules which action_if_failed are set to ignore";
        let message = (self.with_run(self.titled(title), outcome))
            .field("ignored_rules_run_results", Value::from(ignored));
        Some(self.event(Kind::IgnoredRules, message))
    }

    fn ending(&self, outcome: &Outcome) -> Option<Event> {
        let failed = outcome.error.is_some() || self.kafka.error().is_some();
        let (kind, is_on, word, run_status) = match failed {
            true => (Kind::Failure, self.switches.on_fail, "failed", "Failed"),
            false => (Kind::Completion, self.switches.on_completion, "completed", "Passed"),
        };
        let mut message = self.titled(&format!("Spark expectations job has been {word}"));
        message = self.with_run(message, outcome);
        message = with_percentages(message, outcome, &["error_percentage", "output_percentage"]);
        if !failed {
            message = with_percentages(message, outcome, &["success_percentage"]);
        }
        message = self.with_kafka(message);
        let status = |stage| format!("{stage}_status = {}", outcome.status(stage));
        message = message.field("status", status("source_agg_dq"));
        for stage in ["source_query_dq", "row_dq", "final_agg_dq", "final_query_dq"] {
            message = message.line(&format!("{INDENT}{}", status(stage)));
        }
        message = message.line(&format!("{INDENT}run_status = {run_status}"));
        if let Some(error) = &outcome.error {
            message = message.field("error", error);
        }
        if failed {
            let answer =
                if outcome.data_written { "the data was written" } else { "none was committed" };
            message = message.field("targets", answer);
        }
        is_on.then_some(Event { kind, message })
    }

    fn titled(&self, title: &str) -> Message {
        Message::new(self.secrets, title).line("")
    }

    fn event(&self, kind: Kind, message: Message) -> Event {
        Event { kind, message: self.with_kafka(message) }
    }

    fn with_kafka(&self, message: Message) -> Message {
        self.kafka.fields().fold(message, |message, (name, value)| message.field(name, value))
    }

    fn with_table(&self, message: Message) -> Message {
        (message.field("table_name", &self.run.table_name))
            .field("run_id", &self.run.run_id)
            .field("run_date", self.run.started.format("%F %T"))
    }

    fn with_run(&self, message: Message, outcome: &Outcome) -> Message {
        self.with_table(message.field("product_id", &self.run.product_id))
            .field("input_count", outcome.count("input_count"))
    }

    fn with_rule(&self, message: Message, outcome: &Outcome, rule: &RowRule) -> Message {
        (self.with_run(message, outcome))
            .field("rule_name", &rule.name)
            .field("action", &rule.action)
            .field("failed_row_count", rule.failed_rows)
            .field("error_drop_percentage", format_args!("{:?}", outcome.share(rule.failed_rows)))
    }
}

fn with_percentages(message: Message, outcome: &Outcome, columns: &[&str]) -> Message {
    columns.iter().fold(message, |message, column| {
        message.field(column, format_args!("{:?}", outcome.percentage(column)))
    })
}
