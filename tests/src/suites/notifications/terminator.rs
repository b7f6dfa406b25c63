//! The `notify` terminator.

use serde_json::{Value, json};

use super::{notifying, set_up, with};
use crate::{
    harness::{
        cluster::Mode,
        data,
        services::{PASSWORD, Services, assert_holds, summary},
    },
    suites::copy_to,
};

pub(super) fn mail(services: &Services, changes: Value) -> Value {
    let mail = json!({
        "type": "email", "server": "127.0.0.1", "port": services.port("smtp"),
        "from": "Loader <loader@example.com>", "to": ["ops@example.com"],
        "user": "loader", "password": PASSWORD, "subject": "Done", "message": "All is well.",
    });
    with(mail, changes)
}

pub(crate) fn mails_after_a_success(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    scratch.write("résumé \"1\".csv", b"a,b\r\n.\n\xff");
    let rich = json!({
        "on_failure": false, "importance": "critical", "mimetype": "html",
        "to": ["\"Doe, Jo\" <jo@example.com>"], "cc": ["busy@example.com"], "bcc": ["hidden@example.com"],
        "subject": "Fertig: {{ databricks_job_name }}", "attachments": ["résumé \"1\".csv"],
        "message": "<p>{{ databricks_job_name.upper() }} wrote {{ written | length }}</p>",
    });
    let open = json!({
        "on_failure": false, "port": services.port("smtp without tls"), "user": "", "password": "",
        "to": null, "bcc": ["hidden@example.com"],
    });
    let mails = [rich, open, json!({})].map(|changes| mail(&services, changes));
    let job = [("DATABRICKS_JOB_NAME", "<b>é</b>\r\nBcc: thief@example.com")];
    services.run(&scratch, &notifying(copy_to("out"), &mails), &job).exits(0);

    let received = services.received();
    let [rich, open] = received.by("mail")[..] else { panic!("{:#?}", received.0) };
    assert_eq!((&rich["tls"], &rich["user"]), (&json!(true), &json!("loader")));
    assert_eq!(
        rich["recipients"],
        json!(["busy@example.com", "hidden@example.com", "jo@example.com"])
    );
    let headers = &rich["headers"];
    assert_eq!(headers["subject"], r"Fertig: <b>é</b>\r\nBcc: thief@example.com");
    assert_eq!(headers["to"], "\"Doe, Jo\" <jo@example.com>");
    assert_eq!((&headers["importance"], &headers["bcc"]), (&json!("high"), &Value::Null));
    assert_eq!(rich["parts"][0]["type"], "text/html");
    assert_holds(&received.texts("mail")[0], &["<p>&lt;B&gt;É&lt;", " wrote 1</p>"]);
    assert_eq!(rich["parts"][1]["file"], "résumé \"1\".csv");
    assert_eq!(rich["parts"][1]["text"], "a,b\r\n.\n\\xff");
    assert_eq!(
        (&open["tls"], &open["recipients"]),
        (&json!(false), &json!(["hidden@example.com"]))
    );
    assert!(!open["headers"].to_string().contains("hidden"), "{open}");
}

pub(crate) fn mails_after_a_failure(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let mails = [
        json!({"subject": "Failed", "message": "<i>{{ exception }}</i>", "mimetype": "text/html"}),
        json!({"on_failure": false}),
        json!({"on_failure": false, "generate_failure_notification": true, "attachments": ["none.log"]}),
        json!({"subject": "{{ exception.no_such_method() }}"}),
    ]
    .map(|changes| mail(&services, changes));
    let mut acon = notifying(copy_to("out"), &mails);
    acon["input_specs"][0]["location"] = json!("<missing>/${env:FOLDER}");
    let finished = services.run(&scratch, &acon, &[("FOLDER", "pl4nted&folder")]).exits(1);
    finished.says("none.log is not attached").says("the template fails in line 1");
    let received = services.received();
    let [own, built_in, broken] = &received.texts("mail")[..] else { panic!("{:#?}", received.0) };
    assert_holds(own, &["<i>input `in`", "&lt;missing&gt;&#x2f;***"]);
    assert_holds(built_in, &["Job acon.json", "<missing>/***", "none.log is not attached"]);
    assert_eq!(received.by("mail")[1]["headers"]["subject"], "Service Failure");
    assert_holds(
        broken,
        &["All is well.", "This mail is incomplete", "The run failed: input `in`"],
    );

    let mut gated = crate::suites::tagged_copy(vec![crate::suites::expect_amount_at_least(5)]);
    gated["dq_specs"][0]["tag_source_data"] = json!(false);
    services.run(&scratch, &notifying(gated, &mails[..2]), &[]).exits(3);
    assert_holds(&services.received().texts("mail").concat(), &["stopped the run"]);
}

pub(crate) fn mails_when_the_cluster_cannot_be_reached() {
    let (scratch, mut services) = set_up(Mode::Inside);
    // It accepts no connection, and no other program can take its port.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let scheduler = format!("df://{}", closed.local_addr().unwrap());
    let template =
        json!({"template": "failure_notification_email", "subject": null, "message": null});
    let acon = notifying(copy_to("out"), &[mail(&services, template)]);
    scratch.write("acon.json", acon.to_string());
    let submit = |verb| services.command(&[verb, "acon.json", "--scheduler", &scheduler], &[]);
    scratch.start(submit("explain")).finish().exits(1);
    scratch.start(submit("run")).finish().exits(1);
    let texts = services.received().texts("mail");
    assert_eq!(texts.len(), 1);
    assert_holds(&texts[0], &["has failed with the exception", "scheduler"]);
}

pub(crate) fn a_failed_mail_leaves_the_commit_and_says_so(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    let template =
        json!({"template": "failure_notification_email", "subject": null, "message": null});
    let faults = [
        (json!({"password": "pl4nted-wrong"}), "refused the login", 0),
        (json!({"port": services.port("smtp without tls")}), "does not offer STARTTLS", 0),
        (json!({"to": ["gone@example.com", "ops@example.com"]}), "refused gone@example.com", 1),
    ];
    for (version, (fault, cause, delivered)) in faults.into_iter().enumerate() {
        let faulty = mail(&services, with(fault, json!({"on_failure": false})));
        let acon = notifying(copy_to("out"), &[faulty, mail(&services, template.clone())]);
        services.run(&scratch, &acon, &[]).exits(1).says("the data was written").says(cause);
        assert_eq!(data::delta_version(&scratch.path("out")), version as u64);
        let summary = summary(&scratch);
        assert_holds(summary["error"].as_str().unwrap(), &["the data was written", cause]);
        assert_eq!(summary["outputs"][0]["rows"], 10);
        let texts = services.received().texts("mail");
        assert_eq!(texts.len(), delivered + 1);
        assert_holds(&texts[delivered], &["The data was written to", cause]);
        assert!(!texts[delivered].contains("pl4nted"), "{texts:?}");
    }
}

pub(crate) fn office_365_goes_through_microsoft_graph(mode: Mode) {
    let (scratch, mut services) = set_up(mode);
    scratch.write("a.txt", "abc");
    let graph = mail(
        &services,
        json!({
            "server": "smtp.office365.com", "tenant_id": "our-tenant", "on_failure": false,
            "authority_url": services.https("/authority"), "graph_url": services.https("/busy/graph"),
            "bcc": ["hidden@example.com"], "attachments": ["a.txt"], "importance": "low",
        }),
    );
    let wrong = with(graph.clone(), json!({"password": "pl4nted+wrong/secret"}));
    let finished = services.run(&scratch, &notifying(copy_to("out"), &[graph, wrong]), &[]);
    finished.exits(1).says("no token for Microsoft Graph").says("invalid_client");
    let received = services.received();
    assert_eq!(received.by("graph").len(), 3, "two refusals, then the mail");
    assert_eq!(
        received.by("graph")[2]["path"],
        "/busy/graph/v1.0/users/loader@example.com/sendMail"
    );
    let address = |address: &str| json!([{"emailAddress": {"address": address}}]);
    let file = "#microsoft.graph.fileAttachment";
    let expected = json!({
        "subject": "Done", "body": {"contentType": "text", "content": "All is well."},
        "importance": "low", "toRecipients": address("ops@example.com"), "ccRecipients": [],
        "bccRecipients": address("hidden@example.com"),
        "attachments": [{"@odata.type": file, "name": "a.txt", "contentBytes": "YWJj"}],
    });
    assert_eq!(received.bodies("graph")[2]["message"], expected);
}
