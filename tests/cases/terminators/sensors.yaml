about: A sensor's row is inserted or updated, and its other columns and other sensors stay
define:
  - &input [{spec_id: in, read_type: batch, data_format: sql, query: SELECT 1 AS id}]
  - &output [{spec_id: out, input_id: in, write_type: append, location: t}]
steps:
  - sql: >
      CREATE TABLE db.sensors (sensor_id STRING NOT NULL, assets ARRAY<STRING>, status STRING, status_change_timestamp TIMESTAMP,
        checkpoint_location STRING, upstream_key STRING, upstream_value STRING) USING delta LOCATION 'sensors';
      INSERT INTO db.sensors VALUES
        ('orders', array('a'), 'ACQUIRED_NEW_DATA', TIMESTAMP '2020-01-01', 'cp', 'day', '7'),
        ('other', NULL, 'ACQUIRED_NEW_DATA', TIMESTAMP '2020-01-01', NULL, 'day', '8')
  - run:
      input_specs: *input
      output_specs: *output
      terminate_specs:
        - {function: update_sensor_status, args: {sensor_id: orders, control_db_table_name: db.sensors}}
        - function: update_sensor_status
          args: {sensor_id: 'o''clock \n', control_db_table_name: db.sensors, status: ACQUIRED_NEW_DATA, assets: ["it's", b]}
    read: sensors
    query: >
      SELECT sensor_id, array_to_string(assets, '+'), status, status_change_timestamp > '2021-01-01T00:00:00Z',
             checkpoint_location, upstream_value FROM t
    rows: |
      orders | a | PROCESSED_NEW_DATA | true | cp | 7
      other | NULL | ACQUIRED_NEW_DATA | false | NULL | 8
      o'clock \n | it's+b | ACQUIRED_NEW_DATA | true | NULL | None
  - run:
      input_specs: *input
      output_specs: *output
      terminate_specs: [{function: update_sensor_status, args: {sensor_id: orders, control_db_table_name: db.sensor}}]
    exit: 1
    stderr: [the data was written, there is no Delta table `db.sensor`]
