//! The events of spark-expectations' rules on mail, Slack, Teams, Zoom and PagerDuty.

use serde_json::{Value, json};

use super::{all_channels, by_mail, conf, rule, ruled, set_up, titles, with};
use crate::harness::{
    certificates::Authority,
    cluster::Mode,
    data::{self, Format},
    services::{ROUTING_KEY, assert_holds, summary},
};

const STARTED: &str = "Spark expectations job has started";
const RULE_THRESHOLD: &str = "Spark expectations - The number of notifications for rules being \
                              followed has surpassed the specified threshold";
const RUN_THRESHOLD: &str = "Spark expectations - dropped error percentage has been exceeded above \
                             the threshold value(20%) for `row_data` quality validation";
const IGNORED: &str =
    "Spark expectations notification on rules which action_if_failed are set to ignore";
pub(super) const COMPLETED: &str = "Spark expectations job has been completed";
pub(super) const FAILED: &str = "Spark expectations job has been failed";

fn alerting(rule: Value, threshold: i64) -> Value {
    with(rule, json!({"enable_error_drop_alert": true, "error_drop_threshold": threshold}))
}

fn on_all_rows(name: &str, expectation: &str, action: &str) -> Value {
    with(rule(name, expectation, action), json!({"rule_type": "agg_dq"}))
}

pub(crate) fn each_event_reaches_each_channel_once(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let rules = [
        alerting(rule("not_small", "amount >= 3", "drop"), 30),
        alerting(rule("not_nine", "amount != 9", "ignore"), 10),
        alerting(with(rule("minor", "amount != 8", "ignore"), json!({"priority": "low"})), 11),
        alerting(rule("holds", "amount < 100", "ignore"), 0),
        on_all_rows("many", "count(*) > 50", "ignore"),
        on_all_rows("some", "count(*) > 0", "ignore"),
    ];
    let events = conf(json!({
        "on.start": true, "on.error.drop.exceeds.threshold.breach": true, "error.drop.threshold": 20,
        "on.rules.action.if.failed.set.ignore": true, "slack.min.priority": "medium",
    }));
    let settings = with(all_channels(&services, ""), events);
    services.run(&scratch, &ruled(&rules, settings.clone()), &[]).exits(0);

    let received = services.received();
    let broken = |name| format!("{name} with priority medium has  failed the row dq check");
    let (first, second) = (broken("not_small"), broken("not_nine"));
    let expected = [STARTED, &first, &second, RULE_THRESHOLD, RUN_THRESHOLD, IGNORED, COMPLETED];
    for channel in ["mail", "slack", "teams", "zoom"] {
        let texts = received.texts(channel);
        assert_eq!(titles(&texts), expected, "{channel}");
        texts.iter().for_each(|text| assert_holds(text, &["kafka_write_status: Disabled"]));
    }
    let texts = received.texts("slack");
    assert_holds(&texts[0], &["started\n\ntable_name: shop.orders\nrun_id: shop_"]);
    let of_rule = "input_count: 10\nrule_name: not_small\naction: drop\nfailed_row_count: 3\n\
                   error_drop_percentage: 30.0\n";
    assert_holds(&texts[1], &["check\nproduct_id: shop\n", of_rule]);
    assert_holds(
        &texts[3],
        &["not_small has been exceeded", of_rule, "not_nine has been exceeded"],
    );
    assert!(!texts[3].contains("minor") && !texts[3].contains("holds"), "{}", texts[3]);
    let shares = "error_percentage: 50.0\nerror_drop_percentage: 30.0\noutput_percentage: 70.0\n\
                  success_percentage: 50.0";
    assert_holds(&texts[4], &[shares]);
    let ignored =
        texts[5].lines().find_map(|line| line.strip_prefix("ignored_rules_run_results: "));
    let ignored: Vec<Value> = serde_json::from_str(ignored.unwrap()).unwrap();
    let ignored: Vec<_> = ignored.iter().map(|result| &result["rule"]).collect();
    assert_eq!(ignored, ["not_nine", "minor", "many", "many"]);
    let status =
        "status: source_agg_dq_status = Passed\n            source_query_dq_status = Skipped\n";
    assert_holds(&texts[6], &[status, "\n            run_status = Passed"]);
    assert_eq!(received.texts("mail")[6].trim_end(), texts[6]);

    let mail = received.by("mail")[6];
    assert_eq!([&mail["type"], &mail["parts"][0]["type"]], ["multipart/mixed", "text/plain"]);
    assert_eq!(mail["user"], "dq@example.com");
    assert_eq!(mail["recipients"], json!(["ops@example.com", "owner@example.com"]));
    let text = texts[6].replace("            ", "").replace('\n', "\n\n");
    let card = json!({"title": "SE Notification", "themeColor": "008000", "text": text});
    assert_eq!([&received.bodies("teams")[6], &received.bodies("zoom")[6]], [&card, &card]);
    let incident = |summary: &String| {
        json!({
            "routing_key": ROUTING_KEY, "event_action": "trigger",
            "dedup_key": "spark_expectations_shop_shop.orders_failure",
            "payload": {"summary": summary, "source": "Spark Expectations", "severity": "error"},
        })
    };
    assert_eq!(received.bodies("pagerduty"), [incident(&texts[3]), incident(&texts[4])]);

    let stopping = [rule("not_small", "amount >= 3", "fail")];
    services.run(&scratch, &ruled(&stopping, settings), &[]).exits(3);
    let received = services.received();
    for channel in ["mail", "slack", "teams", "zoom"] {
        assert_eq!(titles(&received.texts(channel)), [STARTED, &first, FAILED], "{channel}");
    }
    let failure = &received.texts("slack")[2];
    assert_holds(failure, &["row_dq_status = Failed", "run_status = Failed", "targets: none was"]);
    assert_eq!(received.bodies("pagerduty"), [incident(failure)]);
}

pub(crate) fn a_failure_elsewhere_in_the_load_is_no_completion(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let only_zoom = json!({"email.enabled": false, "slack.enabled": false, "teams.enabled": false, "pagerduty.enabled": false});
    let settings = with(all_channels(&services, ""), conf(only_zoom));
    let mut acon = ruled(&[rule("holds", "amount < 100", "fail")], settings.clone());
    acon["output_specs"][0]["partitions"] = json!(["no_such_column"]);
    services.run(&scratch, &acon, &[]).exits(1);
    let received = services.received();
    assert_eq!((received.0.len(), titles(&received.texts("zoom"))), (1, vec![FAILED]));
    assert_holds(&received.texts("zoom")[0], &["row_dq_status = Passed", "no_such_column"]);

    acon["dq_specs"][0]["rules"][0]["expectation"] = json!("raise_error('broken') IS NULL");
    services.run(&scratch, &acon, &[]).exits(1);
    assert_eq!(titles(&services.received().texts("zoom")), [FAILED]);

    acon["input_specs"][0]["location"] = json!("missing");
    scratch.write("acon.json", acon.to_string());
    scratch.start(services.command(&["explain", "acon.json"], &[])).finish().exits(1);
    services.run(&scratch, &acon, &[]).exits(1);
    let texts = services.received().texts("zoom");
    assert_eq!(titles(&texts), [FAILED]);
    assert_holds(&texts[0], &["row_dq_status = Skipped", "error: input `in`"]);

    // A stream fails at its second file, after the rules have completed once.
    let mut stream = crate::suites::file_by_file(ruled(&[rule("holds", "true", "fail")], settings));
    stream["input_specs"][0]["schema"] = json!("id BIGINT");
    scratch.write("in/1.parquet", "not Parquet");
    services.run(&scratch, &stream, &[]).exits(1);
    assert_eq!(titles(&services.received().texts("zoom")), [COMPLETED, FAILED]);
}

pub(crate) fn each_micro_batch_tells_of_itself_and_none_runs_again_for_a_channel(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let refusing = conf(json!({"slack.webhook.url": services.http("/refuse/slack/hook")}));
    let rules = [rule("holds", "amount < 100", "fail")];
    let acon =
        crate::suites::file_by_file(ruled(&rules, with(all_channels(&services, ""), refusing)));
    services.run(&scratch, &acon, &[]).exits(1).says("error: the data was written, but");
    services.run(&scratch, &acon, &[]).exits(0);
    let texts = services.received().texts("mail");
    assert_eq!(titles(&texts), [COMPLETED, COMPLETED]);
    assert_holds(&texts[1], &["input_count: 5"]);
    assert_eq!(data::read(&scratch.path("out"), Format::Delta, "SELECT count(*) FROM t"), ["10"]);
}

pub(crate) fn failed_deliveries_leave_one_commit_and_say_so(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let rules = [alerting(rule("not_small", "amount >= 3", "drop"), 0)];
    services.run(&scratch, &ruled(&rules, all_channels(&services, "/busy")), &[]).exits(0);
    let received = services.received();
    assert_eq!([received.by("slack").len(), received.by("pagerduty").len()], [9, 3]);

    let faults = conf(json!({
        "on.start": true,
        "email.smtp.password": "pl4nted-wrong",
        "slack.webhook.url": services.http("/refuse/slack/pl4nted-slack-hook"),
        "teams.webhook.url": services.http("/down/teams/hook"),
        "zoom.webhook.url": services.http("/cut/zoom/hook"),
        "pagerduty.integration.key": "pl4nted-wrong-key",
    }));
    let acon = ruled(&rules, with(all_channels(&services, ""), faults));
    services.run(&scratch, &acon, &[]).exits(1).says("the data was written");
    let summary = summary(&scratch);
    assert_holds(
        summary["error"].as_str().unwrap(),
        &[
            "the data was written, but",
            "by mail failed (start, rule failed, rule threshold, completion)",
            "refused the login",
            "403 Forbidden: no *** for None",
            "503 Service Unavailable: later (tried 3 times)",
            "by Zoom failed",
            "by PagerDuty failed (rule threshold)",
            "no key ***",
        ],
    );
    assert_eq!(summary["outputs"][0]["rows"], 7);
    assert_eq!(data::delta_version(&scratch.path("out")), 1);
    assert_eq!(data::read(&scratch.path("stats"), Format::Delta, "SELECT count(*) FROM t"), ["2"]);
    let received = services.received();
    // The third message is given up. What may have arrived is not sent again.
    assert_eq!([received.by("slack").len(), received.by("zoom").len()], [3, 3]);
}

pub(crate) fn strangers_and_silent_servers_get_nothing_more(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let rules = [rule("holds", "amount < 100", "fail")];
    let silent = conf(json!({"teams.webhook.url": services.http("/silent/teams/hook")}));
    let acon = ruled(&rules, with(all_channels(&services, ""), silent));
    scratch.write("other.pem", Authority::new("another").pem());
    let finished = services.run(&scratch, &acon, &[("SSL_CERT_FILE", "other.pem")]).exits(1);
    let causes = ["failed STARTTLS", "invalid peer certificate", "by Slack failed", "within 10 s"];
    assert_holds(&finished.stderr, &causes);
    let received = services.received();
    assert_eq!((received.0.len(), received.by("teams").len()), (1, 1));

    let open = json!({"email.smtp.port": services.port("smtp without tls"), "email.smtp.server.auth": false});
    let acon = ruled(&rules, with(by_mail(&services), conf(open)));
    services.run(&scratch, &acon, &[]).exits(1).says("does not offer STARTTLS");
    assert!(services.received().0.is_empty());
}

pub(crate) fn hostile_names_stay_text(mode: Mode) {
    const NAME: &str = "a\r\nBcc: x@example.com\n.\n\"<!channel>\" <b>{{ 7 * 7 }}</b> [x](y)";
    let (scratch, mut services) = set_up(mode);
    // Rule names take parameters, so a brace is written twice.
    let name = NAME.replace('{', "{{").replace('}', "}}");
    let rules = [alerting(rule(&name, "amount >= 3", "drop"), 0)];
    let mail = conf(json!({
        "email.subject": "<i>DQ</i>\r\nBcc: x@example.com", "email.templated.basic.body.enable": true,
        "email.custom.body.enable": true, "email.custom.body": "'row_dq_res_summary': {}",
        "email.templated.custom.email.enable": true,
        "observability.enabled": true, "alert.flag.disable": true,
    }));
    let mut settings = with(all_channels(&services, ""), mail);
    settings["spark.expectations.agg.dq.detailed.stats"] = json!(true);
    services.run(&scratch, &ruled(&rules, settings), &[]).exits(0);

    let received = services.received();
    assert_eq!(received.by("mail").len(), 4, "two of the rule, the completion and the report");
    for (mail, html) in received.by("mail").into_iter().zip(received.texts("mail")) {
        assert_eq!(mail["headers"]["subject"], r"<i>DQ</i>\r\nBcc: x@example.com");
        assert_eq!(mail["headers"]["bcc"], Value::Null);
        assert_eq!(mail["recipients"], json!(["ops@example.com", "owner@example.com"]));
        assert_eq!(mail["parts"][0]["type"], "text/html");
        assert_holds(&html, &["&quot;&lt;!channel&gt;&quot; &lt;b&gt;{{ 7 * 7 }}"]);
        assert!(!html.contains("<i>") && !html.contains("<!channel"), "{html}");
    }
    let line = r#"rule_name: a\r\nBcc: x@example.com\n.\n"<!channel>" <b>{{ 7 * 7 }}</b> [x](y)"#;
    let escaped = line.replace('<', "&lt;").replace('>', "&gt;");
    assert_holds(&received.texts("slack")[0], &[&escaped]);
    assert_holds(&received.texts("teams")[0], &[&escaped.replace("](", "]\\(")]);
    assert_holds(&received.texts("zoom")[0], &[line]);
    assert_holds(received.bodies("pagerduty")[0]["payload"]["summary"].as_str().unwrap(), &[line]);
}

pub(crate) fn custom_bodies_and_templates_are_only_for_mail(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let rules = [rule("not_small", "amount >= 3", "drop")];
    let body =
        "'input_count': {}, 'colour': {}, 'meta_dq_run_date': {}, 'final_agg_dq_results': {}";
    let custom = conf(json!({"email.custom.body.enable": true, "email.custom.body": body}));
    let settings = with(all_channels(&services, ""), custom);
    let finished = services.run(&scratch, &ruled(&rules, settings.clone()), &[]);
    finished.exits(0).says("the stats have no `colour`");
    let received = services.received();
    let stats = scratch.path("stats");
    let date = data::read(&stats, Format::Delta, "SELECT meta_dq_run_date FROM t").concat();
    let expected =
        json!({"input_count": 10, "meta_dq_run_date": date, "final_agg_dq_results": null});
    assert_eq!(received.texts("mail")[1].parse::<Value>().unwrap(), expected);
    assert_eq!(titles(&received.texts("slack"))[1], COMPLETED);

    let basic = "{% macro render_table(rows) %}{% for row in rows %}[{{ row[0] }}={{ row[1].strip() }}]\
                 {% endfor %}{% endmacro %}{{ title }}: {{ render_table(rows) }}";
    let templates = conf(json!({
        "email.templated.basic.body.enable": true, "email.default.basic.template": basic,
        "email.templated.custom.email.enable": true,
        "email.custom.template": "<p>{{ input_count }} rows, Kafka {{ kafka_write_status }}</p>",
        "observability.enabled": true, "alert.flag.disable": true,
    }));
    let report = json!({
        "spark.expectations.agg.dq.detailed.stats": true,
        "spark.expectations.job.metadata": {"job": "nightly"},
        "spark.expectations.dq.obs.default.detailed.email.template":
            "{{ headers | length }}:{% for row in rows %}{{ row | join('|') }}{% endfor %}",
    });
    let settings = with(with(settings, templates), report);
    services.run(&scratch, &ruled(&rules, settings.clone()), &[]).exits(0);
    let texts = services.received().texts("mail");
    assert_holds(
        &texts[0],
        &["<h2>spark-expectations-testing</h2>not_small with", "[action=drop]"],
    );
    assert_eq!(texts[1].trim_end(), "<p>10 rows, Kafka Disabled</p>");
    let tables = [
        "|shop|nightly|FAIL<br>",
        "6:shop|not_small|1|Completed|FAIL|Pass:0 &#x2f; Fail:1<br>",
        "9:not_small|||Completed|fail|10|3|7|70.0",
    ];
    assert_holds(&texts[2], &tables);

    let broken =
        json!({"email.custom.template": "{{ input_count.upper() }}", "alert.flag.disable": false});
    let finished = services.run(&scratch, &ruled(&rules, with(settings, conf(broken))), &[]);
    finished.exits(1).says("plain text was sent in its place");
    let texts = services.received().texts("mail");
    assert_eq!(texts.len(), 2, "observability without its flag sends no report");
    assert_eq!(texts[1].parse::<Value>().unwrap()["input_count"], 10);
}
