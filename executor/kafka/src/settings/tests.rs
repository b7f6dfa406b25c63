//! The translation of options. Stores and logins are tried against a broker in the end-to-end tests.

use super::*;

fn read(role: Role, options: &[(&str, &str)]) -> (Settings, Vec<Remark>) {
    Settings::read(
        role,
        [("kafka.bootstrap.servers", "127.0.0.1:9092")].iter().chain(options).copied(),
    )
}

fn login(mechanism: &str, jaas: &str) -> (Settings, Vec<Remark>) {
    let protocol = ("kafka.security.protocol", "sasl_ssl");
    let login = [protocol, ("kafka.sasl.mechanism", mechanism), ("kafka.sasl.jaas.config", jaas)];
    read(Role::Consumer, &login)
}

#[test]
fn passwords_are_unquoted_as_java_does() {
    for (written, meant) in [
        (r#""a;b= c""#, "a;b= c"),
        (r#"'it"s'"#, "it\"s"),
        (r#""q\"\\\101\t""#, "q\"\\A\t"),
        ("bare", "bare"),
    ] {
        let jaas =
            format!("kafkashaded.x.PlainLoginModule required\n username='u' password={written};");
        let (settings, remarks) = login("PLAIN", &jaas);
        assert!(remarks.is_empty(), "{remarks:?}");
        assert_eq!(settings.get("sasl.password"), Some(meant));
        assert!(!format!("{settings:?}").contains(meant));
    }
}

#[test]
fn no_cut_of_a_login_shows_the_password() {
    let jaas = r#"a.ScramLoginModule required username="u" password="hunter2 \"x\"";"#;
    for end in 0..jaas.len() - 1 {
        let (_, remarks) = login("SCRAM-SHA-512", &jaas[..end]);
        assert!(remarks.iter().any(|remark| remark.is_error), "{}", &jaas[..end]);
        assert!(!format!("{remarks:?}").contains("hunter"), "{remarks:?}");
    }
}

#[test]
fn strimzi_names_the_same_grant() {
    let jaas = r#"a.OAuthBearerLoginModule required oauth.client.id='i' oauth.client.secret='s'
                  oauth.token.endpoint.uri='https://127.0.0.1/token';"#;
    let (settings, remarks) = login("OAUTHBEARER", jaas);
    assert!(remarks.is_empty(), "{remarks:?}");
    let built = Settings::with_oauth("127.0.0.1:9092", "https://127.0.0.1/token", "i", &"s".into());
    let mut built = built.unwrap().to_wire();
    built.remove("enable.idempotence");
    assert_eq!(settings.to_wire(), built);
}

#[test]
fn idempotence_yields_to_settings_that_rule_it_out() {
    for (acks, expected) in [("all", "true"), ("-1", "true"), ("1", "false")] {
        let (settings, _) = read(Role::Producer, &[("kafka.acks", acks)]);
        assert_eq!(settings.get("enable.idempotence"), Some(expected));
    }
}

#[test]
fn every_option_is_used_or_remarked_on() {
    let options = [
        ("kafka.Request.Timeout.ms", "900000"),
        ("kafka.session.timeout.ms", "1"),
        ("kafka.acks", "1"),
        ("kafka.ssl.keystore.location", "unused"),
        ("kafka.isolation.levl", "read_committed"),
        ("kafka.fetch.min.bytes", "many"),
    ];
    let (settings, remarks) = read(Role::Consumer, &options);
    assert_eq!(settings.get("socket.timeout.ms"), Some("300000"));
    let found: Vec<_> =
        remarks.iter().map(|remark| (&remark.option[6..], remark.is_error)).collect();
    let expected = [
        ("ssl.keystore.location", false),
        ("acks", false),
        ("fetch.min.bytes", true),
        ("isolation.levl", true),
        ("session.timeout.ms", false),
    ];
    assert_eq!(found, expected);
}
