about: Options that lhe cannot honour are refused before any broker is asked, each with a way out
define:
  - &in {read_type: streaming, data_format: kafka}
  - &t {kafka.bootstrap.servers: "127.0.0.1:9092", subscribe: t}
  - &sasl {<<: *t, kafka.security.protocol: SASL_SSL}
  - &ssl {<<: *t, kafka.security.protocol: SSL}
steps:
  - python: |
      open("trust.jks", "wb").write(bytes.fromhex("feedfeed00000002"))
  - files:
      empty.pem: ""
    run:
      input_specs:
        - {<<: *in, spec_id: a, options: {subscribe: t, assign: '{"t": 0}', endingOffsets: latest}}
        - {<<: *in, spec_id: b, options: {<<: *t, startingOffsets: first, maxOffsetsPerTriger: 5, minPartitions: 0}}
        - {<<: *in, spec_id: c, options: {<<: *t, kafka.auto.offset.reset: earliest, kafka.isolation.level: all}}
        - {<<: *in, spec_id: d, options: {kafka.bootstrap.servers: broker, subscribePattern: "(t"}}
        - {<<: *in, spec_id: e, options: {<<: *t, subscribe: "t, a/b", kafka.security.protocl: SSL}}
        - {<<: *in, spec_id: f, options: {<<: *sasl, kafka.sasl.mechanism: AWS_MSK_IAM}}
        - {<<: *in, spec_id: g, options: *sasl}
        - <<: *in
          spec_id: h
          options:
            <<: *sasl
            kafka.sasl.mechanism: PLAIN
            kafka.sasl.jaas.config: a.PlainLoginModule required username="u" password="hunter22;
        - {<<: *in, spec_id: i, options: {<<: *ssl, kafka.ssl.truststore.location: trust.jks, kafka.ssl.keystore.location: no.p12}}
        - {<<: *in, spec_id: j, options: {<<: *ssl, kafka.ssl.truststore.location: empty.pem, kafka.ssl.keystore.key: hunter33}}
      transform_specs:
        - spec_id: decoded
          input_id: a
          transformers:
            - function: from_avro_with_registry
              args: {schema_registry: "registry:8081", options: {mode: DROP, confluent.schema.registry.basic.auth.user.info: "u:hunter44"}}
      dq_specs:
        - {spec_id: q, input_id: a, dq_type: prisma, result_sink_format: kafka}
        - {spec_id: r, input_id: a, dq_type: validator, result_sink_format: kafka, result_sink_options: {kafka.bootstrap.servers: "127.0.0.1:9092", topic: "a?"}}
      output_specs:
        - spec_id: out
          input_id: a
          data_format: kafka
          write_type: overwrite
          options: {kafka.bootstrap.servers: "127.0.0.1:9092", topik: t, kafka.transactional.id: x, kafka.acks: 1, kafka.enable.idempotence: true}
    exit: 2
    stderr:
      - "`kafka.bootstrap.servers` is missing"
      - "needs exactly one of `subscribe`, `subscribePattern` and `assign`"
      - '`assign`: give JSON such as {"orders": [0, 1]}'
      - "`endingOffsets` is not supported"
      - "`startingOffsets`: give earliest, latest, or JSON"
      - "did you mean `maxOffsetsPerTrigger`?"
      - "`minPartitions`: \"0\" is not a number in the option's range"
      - "`kafka.auto.offset.reset` is not supported; say where to begin with `startingOffsets`"
      - "`kafka.isolation.level` cannot be `all`"
      - "holds something that is not a broker's address"
      - "`subscribePattern`: it is not a regular expression"
      - "`a/b` is not a topic's name"
      - "did you mean `kafka.security.protocol`?"
      - "is AWS_MSK_IAM, which is not supported; log in with PLAIN"
      - "which means Kerberos"
      - "`kafka.sasl.jaas.config` cannot be read: a quotation is not closed"
      - "a JKS store, which is not supported; convert it: keytool -importkeystore"
      - "names no.p12, which cannot be read"
      - "holds no certificate"
      - "does not fit the other options of the key store"
      - "needs `value_schema`"
      - "the schema registry's address is not a URL"
      - "`mode` must be one of PERMISSIVE, FAILFAST"
      - "a prisma spec keeps its results and keys under `dq_bucket`"
      - "`a?` is not a topic's name"
      - "`write_type: overwrite` does not fit a topic"
      - "did you mean `topic`?"
      - "`kafka.transactional.id` is not supported"
      - "`kafka.enable.idempotence` conflicts with other options"
    never: [hunter22, hunter33, hunter44]
