//! TLS and logins, and what a user sees when Kafka cannot be used.

use std::fs;

use rdkafka::types::RDKafkaRespErr;
use serde_json::{Value, json};

use super::{merged, to_delta, to_kafka, values};
use crate::harness::{
    cluster::Mode,
    kafka::{Broker, Front, PASSWORD, USER},
    scratch::Scratch,
};

const CODECS: &[&str] = &["none", "gzip", "snappy", "lz4", "zstd"];
const MODULES: &str = "kafkashaded.org.apache.kafka.common.security";

fn login(front: &Front, mechanism: &str, password: &str) -> Value {
    let (module, [user_key, password_key]) = match mechanism {
        "PLAIN" => ("plain.PlainLoginModule", ["username", "password"]),
        "OAUTHBEARER" => ("oauthbearer.OAuthBearerLoginModule", ["clientId", "clientSecret"]),
        _ => ("scram.ScramLoginModule", ["username", "password"]),
    };
    let jaas =
        format!(r#"{MODULES}.{module} required {user_key}="{USER}" {password_key}='{password}';"#);
    let mut options = json!({
        "kafka.security.protocol": "SASL_SSL", "kafka.sasl.mechanism": mechanism, "kafka.sasl.jaas.config": jaas,
        "kafka.ssl.truststore.type": "PEM", "kafka.ssl.truststore.location": front.authority_file(),
    });
    if mechanism == "OAUTHBEARER" {
        options["kafka.sasl.oauthbearer.token.endpoint.url"] = front.token_url().into();
        options["kafka.sasl.login.callback.handler.class"] =
            format!("{MODULES}.oauthbearer.secured.OAuthBearerLoginCallbackHandler").into();
    }
    options
}

pub(crate) fn each_login_reads_and_writes(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = Broker::start();
    broker.create_topic("t", 1);
    let front = broker.secured();
    let on_one_line = |name| fs::read_to_string(front.store(name)).unwrap().replace('\n', " ");
    let pkcs12 = json!({
        "kafka.security.protocol": "SSL",
        "kafka.ssl.truststore.location": front.store("authority.p12"), "kafka.ssl.truststore.password": PASSWORD,
        "kafka.ssl.keystore.location": front.store("client.p12"), "kafka.ssl.keystore.password": PASSWORD,
    });
    let pem = json!({
        "kafka.security.protocol": "SSL", "kafka.ssl.keystore.type": "PEM",
        "kafka.ssl.truststore.certificates": on_one_line("authority.pem"),
        "kafka.ssl.keystore.certificate.chain": on_one_line("client.pem"),
        "kafka.ssl.keystore.key": on_one_line("client.key"),
    });
    let by_sasl = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"];
    let logins = by_sasl.map(|mechanism| login(&front, mechanism, PASSWORD));
    for (number, options) in logins.into_iter().chain([pkcs12, pem]).enumerate() {
        // A batch is sent compressed only if that makes it smaller.
        let row = format!("SELECT '{number}' AS value, repeat('k', 1000) AS key");
        let codec = json!({"kafka.compression.type": CODECS[number % CODECS.len()]});
        scratch.run(&to_kafka(&front.address(), &row, merged(codec, &options)), &[]).exits(0);
        let acon = to_delta(&front.address(), options);
        scratch.write("acon.json", acon.to_string());
        let explained = scratch.submit(&["explain", "acon.json"]).exits(0).prints("ReadKafka");
        assert!(!explained.stdout.contains("pa55") && !explained.stdout.contains("PRIVATE"));
        scratch.run(&acon, &[]).exits(0);
    }
    assert_eq!(values(&scratch), ["0", "1", "2", "3", "4", "5"]);
}

pub(crate) fn each_failure_is_one_line_without_the_secret(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    const WRONG: &str = "wr0ng-s3cret";
    let broker = Broker::start();
    broker.create_topic("t", 1);
    let front = broker.secured();
    let fails = |brokers: &str, options: Value, cause: &str| {
        let (for_reading, for_writing) = (options.clone(), options);
        for acon in
            [to_delta(brokers, for_reading), to_kafka(brokers, "SELECT 'v' AS value", for_writing)]
        {
            let run = scratch.run(&acon, &["--summary", "summary.json"]).exits(1);
            let errors: Vec<_> =
                run.stderr.lines().filter(|line| line.starts_with("error")).collect();
            let is_clear = |line: &str| {
                [cause, "the topic `t`", brokers].iter().all(|part| line.contains(part))
            };
            assert!(matches!(errors[..], [line] if is_clear(line)), "{cause}:\n{}", run.stderr);
            let shown = run.stdout
                + &run.stderr
                + &fs::read_to_string(scratch.path("summary.json")).unwrap();
            assert!(!shown.contains(WRONG) && !shown.contains("pa55"), "{shown}");
        }
    };
    let (address, right) = (front.address(), login(&front, "PLAIN", PASSWORD));
    fails(&address, login(&front, "PLAIN", WRONG), "Invalid username or password");
    fails(&address, login(&front, "SCRAM-SHA-512", WRONG), "the login failed");
    fails(
        &address,
        login(&front, "OAUTHBEARER", WRONG),
        "answered 401 Unauthorized: invalid_client",
    );
    let stranger = broker.secured();
    fails(&stranger.address(), right.clone(), "certificate is not trusted");

    let empty = Broker::start();
    fails(
        &empty.address(),
        json!({"kafka.allow.auto.create.topics": false}),
        "the topic does not exist",
    );
    broker
        .mock
        .topic_error("t", RDKafkaRespErr::RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED)
        .unwrap();
    fails(&address, right.clone(), "no permission for the topic");

    broker.stop();
    let impatient = json!({"kafka.default.api.timeout.ms": 2000, "kafka.max.block.ms": 2000});
    fails(&broker.address(), merged(right, &impatient), "no answer within 2s");
    assert!(!scratch.path("out").exists());
}
