//! Stats to Kafka, and the secret stores.

use serde_json::{Value, json};

use super::{
    all_channels, by_mail, conf,
    events::{COMPLETED, FAILED},
    rule, ruled, set_up, titles, with,
};
use crate::harness::{
    cluster::Mode,
    data::{self, Format},
    kafka::{self, Broker, Front},
    scratch::Scratch,
    services::{
        AWS_KEY, CERBERUS_TOKEN, DATABRICKS_TOKEN, PASSWORD, Services, assert_holds, summary,
    },
};

pub(super) fn streaming(user_conf: Value, options: Value) -> Value {
    let mut acon = ruled(&[rule("not_small", "amount >= 3", "drop")], user_conf);
    acon["dq_specs"][0]["stats_streaming_options"] = options;
    acon
}

fn plain(brokers: &str) -> Value {
    json!({
        "se.streaming.stats.kafka.custom.config.enable": true,
        "se.streaming.stats.kafka.bootstrap.server": brokers,
        "se.streaming.stats.topic.name": "stats",
    })
}

/// A file of the certificates of both the services and the broker.
pub(super) fn trust_both(scratch: &Scratch, services: &Services, front: &Front) -> String {
    let files = [services.certificate(), front.authority_file()];
    scratch.write("trusted.pem", files.map(|file| std::fs::read(file).unwrap()).concat());
    scratch.path("trusted.pem").to_str().unwrap().into()
}

/// Under the keys that are the default.
pub(super) fn store_in_databricks(services: &Services, front: &Front) {
    for (key, value) in [
        ("se_streaming_server_url_secret_key", &*front.address()),
        ("se_streaming_topic_name", "stats"),
        ("se_streaming_auth_secret_token_url_key", &front.token_url()),
        ("se_streaming_auth_secret_appid_key", kafka::USER),
        ("se_streaming_auth_secret_token_key", kafka::PASSWORD),
        ("mail", PASSWORD),
    ] {
        services.store(&format!("databricks secret_scope/{key}"), json!(value));
    }
}

pub(super) fn mail_password_in(store: Value) -> Value {
    conf(json!({"email.smtp.password": "", "smtp.creds.dict": store}))
}

pub(crate) fn a_plain_broker_gets_the_stats_row(mode: Mode) {
    let ((scratch, mut services), broker) = (set_up(mode), Broker::start());
    let settings =
        with(by_mail(&services), json!({"spark.expectations.job.metadata": {"job": "nightly"}}));
    let settings = with(settings, conf(json!({"on.start": true})));
    // Without `stats_streaming_options`, the keys are read from `user_conf`.
    let acon = streaming(with(settings, plain(&broker.address())), Value::Null);
    services.run(&scratch, &acon, &[]).exits(0);
    let [record] = &broker.records("stats")[..] else { panic!("not one record") };
    let stats: Value = record.text().parse().unwrap();
    assert_eq!((&record.key, &stats["output_count"]), (&None, &json!(7)));
    assert_eq!(stats["se_job_metadata"]["user_metadata"]["job"], "nightly");
    assert_eq!(stats.get("final_agg_dq_results"), None);
    let run_id = data::read(&scratch.path("stats"), Format::Delta, "SELECT meta_dq_run_id FROM t");
    assert_eq!(stats["meta_dq_run_id"], run_id[0]);
    let texts = services.received().texts("mail");
    assert_holds(&texts[0], &["kafka_write_status: Pending"]);
    texts[1..].iter().for_each(|text| assert_holds(text, &["kafka_write_status: Success"]));
    assert_eq!(titles(&texts)[2], COMPLETED);

    let front = broker.secured();
    let (user, password) = (kafka::USER, kafka::PASSWORD);
    let login = json!({
        "kafka.security.protocol": "SASL_SSL", "kafka.sasl.mechanism": "PLAIN",
        "kafka.ssl.truststore.type": "PEM", "kafka.ssl.truststore.location": front.authority_file(),
        "kafka.sasl.jaas.config": format!(
            "org.apache.kafka.common.security.plain.PlainLoginModule required \
             username=\"{user}\" password=\"{password}\";"
        ),
    });
    services
        .run(&scratch, &streaming(json!({}), with(plain(&front.address()), login)), &[])
        .exits(0);
    assert_eq!(broker.records("stats").len(), 2);
}

pub(crate) fn a_broker_that_is_down_fails_the_run_after_its_commit(mode: Mode) {
    let ((scratch, mut services), broker) = (set_up(mode), Broker::start());
    broker.stop();
    let impatient = json!({"kafka.max.block.ms": 2000, "kafka.delivery.timeout.ms": 2000});
    let acon = streaming(all_channels(&services, ""), with(plain(&broker.address()), impatient));
    services.run(&scratch, &acon, &[]).exits(1).says("the data was written");
    let cause = ["`stats`", &broker.address()];
    assert_holds(summary(&scratch)["error"].as_str().unwrap(), &cause);
    assert_eq!(data::read(&scratch.path("out"), Format::Delta, "SELECT count(*) FROM t"), ["7"]);
    assert_eq!(data::read(&scratch.path("stats"), Format::Delta, "SELECT count(*) FROM t"), ["1"]);
    let received = services.received();
    for channel in ["mail", "slack", "teams", "zoom"] {
        let texts = received.texts(channel);
        assert_eq!(titles(&texts)[1..], [FAILED], "{channel}");
        assert_holds(&texts[1], &["targets: the data was written"]);
        for text in &texts {
            assert_holds(text, &["kafka_write_status: Failed", "kafka_write_error: "]);
            assert_holds(text, &cause);
        }
    }
    assert_eq!(received.by("pagerduty").len(), 1);
}

pub(crate) fn oauth_and_the_mail_password_come_from_databricks(mode: Mode) {
    let ((scratch, mut services), broker) = (set_up(mode), Broker::start());
    let front = broker.secured();
    store_in_databricks(&services, &front);
    let (trusted, host) = (trust_both(&scratch, &services, &front), services.https("/databricks"));
    let host = host.trim_start_matches("https://");
    let stored =
        mail_password_in(json!({"spark.expectations.notifications.dbx.smtp.password": "mail"}));
    let acon = streaming(with(by_mail(&services), stored), json!({"se.streaming.enable": true}));
    let run = |services: &Services, token| {
        let env =
            [("SSL_CERT_FILE", &*trusted), ("DATABRICKS_HOST", host), ("DATABRICKS_TOKEN", token)];
        services.run(&scratch, &acon, &env)
    };
    run(&services, DATABRICKS_TOKEN).exits(0);
    assert_eq!(broker.records("stats").len(), 1);
    let received = services.received();
    assert_eq!([received.by("mail").len(), received.by("databricks").len()], [2, 6]);

    run(&services, "pl4nted-expired").exits(1).says("PERMISSION_DENIED").says("bad token ***");
    run(&services, "").exits(1).says("need a token in DATABRICKS_TOKEN");
    services
        .store("databricks secret_scope/se_streaming_auth_secret_token_key", json!("pl4nted-old"));
    services.store("databricks secret_scope/mail", json!("pl4nted-old-too"));
    run(&services, DATABRICKS_TOKEN).exits(1).says("invalid_client").says("*** is wrong");
    services.store("databricks secret_scope/se_streaming_topic_name", Value::Null);
    let finished = run(&services, DATABRICKS_TOKEN).exits(1);
    finished.says("`se_streaming_topic_name`").says("RESOURCE_DOES_NOT_EXIST");
    assert_eq!(broker.records("stats").len(), 1);
}

pub(crate) fn oauth_and_the_mail_password_come_from_cerberus(mode: Mode) {
    let ((scratch, mut services), broker) = (set_up(mode), Broker::start());
    let front = broker.secured();
    let trusted = trust_both(&scratch, &services, &front);
    services.store("cerberus app/dq/brokers", json!({"its only entry": front.address()}));
    services.store("cerberus app/dq/topic", json!({"other": "no", "topic": "stats"}));
    services.store("cerberus app/dq/url", json!({"url": front.token_url()}));
    services.store("cerberus app/dq/id", json!({"id": kafka::USER}));
    services.store("cerberus app/dq/secret", json!({"secret": kafka::PASSWORD}));
    services.store("cerberus app/mail", json!({"smtp": PASSWORD, "other": "pl4nted-other"}));
    let store = |route| json!({"se.streaming.secret.type": "cerberus", "se.streaming.cerberus.url": services.https(route)});
    let paths = json!({
        "se.streaming.cerberus.kafka.server.url": "app/dq/brokers",
        "se.streaming.cerberus.token.name": "app/dq/topic",
        "se.streaming.cbs.secret.token.url": "app/dq/url",
        "se.streaming.cbs.secret.app.name": "app/dq/id",
        "se.streaming.cerberus.secret.token": "app/dq/secret",
    });
    let password = json!({
        "se.streaming.cerberus.sdb.path": "app/mail",
        "spark.expectations.notifications.cerberus.smtp.password": "smtp",
    });
    let settings = with(by_mail(&services), mail_password_in(with(store("/cerberus"), password)));
    let acon = streaming(settings, with(store("/busy/cerberus"), paths));
    let run = |services: &Services, env: &[(&str, &str)]| {
        services.run(&scratch, &acon, &[env, &[("SSL_CERT_FILE", &trusted)]].concat())
    };
    let aws = |key| {
        let session = ("AWS_SESSION_TOKEN", "pl4nted-session");
        [("AWS_ACCESS_KEY_ID", "key-id"), ("AWS_SECRET_ACCESS_KEY", key), session]
    };
    run(&services, &aws(AWS_KEY)).exits(0);
    run(&services, &[("CERBERUS_TOKEN", CERBERUS_TOKEN)]).exits(0);
    assert_eq!((broker.records("stats").len(), services.received().by("mail").len()), (2, 4));

    run(&services, &aws("pl4nted-wrong")).exits(1).says("Invalid credentials");
    run(&services, &[]).exits(1).says("CERBERUS_TOKEN is not set").says("AWS_ACCESS_KEY_ID");
    services.store("cerberus app/dq/secret", json!({"a": "pl4nted-a", "b": "pl4nted-b"}));
    let finished = run(&services, &[("CERBERUS_TOKEN", CERBERUS_TOKEN)]).exits(1);
    finished.says("cannot read `app/dq/secret` in Cerberus: it has no entry `secret`, only [a, b]");
}
