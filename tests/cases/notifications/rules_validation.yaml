about: A channel that is on but lacks a setting is invalid, and Kafka is off unless it is asked for
define:
  - &input [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
  - &output [{spec_id: out, input_id: kept, write_type: append, data_format: delta, location: out}]
  - &spec
    spec_id: kept
    input_id: in
    dq_type: spark_expectations
    product_id: shop
    target_table: shop.orders
    stats_location: stats
    error_location: errors
    rules: [{rule_type: row_dq, rule: positive, expectation: id > 0}]
steps:
  - parquet: {in/a.parquet: "SELECT 1 AS id"}
    run:
      input_specs: *input
      output_specs: *output
      dq_specs:
        - <<: *spec
          user_conf:
            spark.expectations.notifications.email.enabled: true
            spark.expectations.notifications.email.smtp.server.auth: true
            spark.expectations.notifications.email.custom.body.enable: true
            spark.expectations.notifications.email.custom.body: input_count
            spark.expectations.notifications.email.templated.basic.body.enable: true
            spark.expectations.notifications.email.default.basic.template: "\n{% for %}"
            spark.expectations.notifications.slack.enabled: true
            spark.expectations.notifications.slack.webhook.url: ""
            spark.expectations.notifications.slack.min.priority: urgent
            spark.expectations.notifications.team.enabled: true
            spark.expectations.notifications.zoom.enabled: true
            spark.expectations.notifications.zoom.webhook.url: s3cret-without-scheme
            spark.expectations.notifications.pagerduty.enabled: true
          stats_streaming_options:
            se.streaming.secret.type: cerberus
    exit: 2
    stderr:
      - mail needs `spark.expectations.notifications.email.smtp.host`
      - mail needs `spark.expectations.notifications.email.from`
      - mail needs `spark.expectations.notifications.email.to.other.mail.com`
      - a login needs
      - chooses no stats
      - the template fails in line 2
      - Slack needs `spark.expectations.notifications.slack.webhook.url`
      - "`urgent`"
      - did you mean `spark.expectations.notifications.teams.enabled`
      - Zoom needs `spark.expectations.notifications.zoom.token`
      - expected a URL
      - PagerDuty needs `spark.expectations.notifications.pagerduty.webhook.url`
      - Cerberus needs `se.streaming.cerberus.url`
    never: [s3cret]
  - run:
      input_specs: *input
      output_specs: *output
      dq_specs: [{<<: *spec, stats_streaming_options: {se.streaming.enable: true}}]
    env: {DATABRICKS_HOST: ""}
    exit: 2
    stderr: ["secrets in Databricks need `se.streaming.dbx.workspace.url`, or DATABRICKS_HOST"]
  - run: {input_specs: *input, output_specs: *output, dq_specs: [*spec]}
    env: {DATABRICKS_HOST: ""}
    never: [Kafka]
    read: out
    query: SELECT id FROM t
    rows: "1"
  - files:
      report.yaml: |
        input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
        output_specs: []
        dq_specs:
          - spec_id: kept
            input_id: in
            dq_type: spark_expectations
            product_id: shop
            target_table: shop.orders
            rules: [{rule_type: row_dq, rule: positive, expectation: id > 0}]
            user_conf:
              spark.expectations.notifications.email.enabled: true
              spark.expectations.notifications.email.smtp.host: 127.0.0.1
              spark.expectations.notifications.email.from: dq@example.com
              spark.expectations.notifications.email.to.other.mail.com: ops@example.com
              spark.expectations.notifications.observability.enabled: true
              spark.expectations.notifications.alert.flag.disable: true
    submit: [validate, report.yaml]
    stderr: [no report is mailed without detailed stats]
