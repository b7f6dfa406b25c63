about: Mistakes in a `notify` terminator or a `rest_api` output are all found before a run
steps:
  - files:
      acon.yaml: |
        input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
        output_specs:
          - spec_id: a
            input_id: in
            data_format: rest_api
            options:
              rest_api_url: ftp://me:s3cret-in-url@127.0.0.1/x
              rest_api_methd: PUT
              rest_api_header: {X-Note: "a\nHost: b", Idempotency-Key: k, Authorization: x}
              rest_api_basic_auth: {username: me, password: s3cret-login}
              rest_api_sleep_seconds: -1
              rest_api_success_status_codes: [20]
          - {spec_id: b, input_id: in, data_format: rest_api, write_type: ignore}
        dq_specs:
          - spec_id: dq
            input_id: in
            dq_type: validator
            result_sink_format: rest_api
            dq_functions: [{function: expect_column_to_exist, args: {column: id}}]
        terminate_specs:
          - function: notify
            args:
              type: sms
              server: 127.0.0.1
              port: 70000
              from: "a@example.com\nBcc: b@example.com"
              user: me
              subject: "{{ oops"
              mimetype: pdf
          - function: notify
            args:
              type: email
              server: smtp.office365.com
              from: a@example.com
              to: [nobody]
              template: failure_email
    submit: [validate, acon.yaml]
    exit: 2
    stderr:
      - expected a URL that starts with
      - did you mean `rest_api_method`
      - the header "X-Note" has a character that HTTP does not allow
      - the header "Idempotency-Key" differs from request to request
      - exclude each other
      - expected seconds, 0 or more
      - expected statuses from 200 to 599
      - a `rest_api` output needs `rest_api_url`
      - "`write_type` has no effect on a `rest_api` output"
      - a result sink cannot be `rest_api`
      - unknown type `sms`
      - expected a port, from 1 to 65535
      - '"a@example.com\nBcc: b@example.com" is not a mail address'
      - a login needs `password`
      - a mail needs a recipient
      - "the template fails in line 1: syntax error"
      - a mail without `template` needs `message`
      - unknown mimetype `pdf`
      - Microsoft Graph needs `tenant_id`
      - '"nobody" is not a mail address'
      - expected `failure_notification_email`
    never: [s3cret]
