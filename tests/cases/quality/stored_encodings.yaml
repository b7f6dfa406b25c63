about: Checks find the same rows whether or not Parquet holds text in a dictionary
steps:
  - python: |
      import os, random
      import pyarrow as pa, pyarrow.parquet as pq
      random.seed(4)
      os.mkdir("in")
      def write(number, words, kind=pa.string(), **options):
          ids = range(number * 10_000, (number + 1) * 10_000)
          columns = {"id": list(ids), "size": [random.choice([None, 0, 1, 2, 9]) for _ in ids]}
          if words:
              columns["word"] = pa.array([random.choice(words) for _ in ids], kind)
          pq.write_table(pa.table(columns), f"in/{number}.parquet", **options)
      few = ["ab", "é", "", "A1", None]
      write(0, few)
      write(1, few, use_dictionary=False)
      write(2, few + [f"w{n}" for n in range(900)], dictionary_pagesize_limit=256, write_batch_size=100)
      write(3, ["ab", "zz"], row_group_size=3_000, data_page_version="2.0")
      write(4, [None])
      write(5, None)
      write(6, [b"ab", b"B", None], pa.binary())
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
      dq_specs:
        - spec_id: dq
          input_id: in
          dq_type: validator
          tag_source_data: true
          enable_row_condition: true
          unexpected_rows_pk: [id]
          result_sink_location: results
          dq_functions:
            - {function: expect_column_values_to_not_be_null, args: {column: word}}
            - {function: expect_column_values_to_be_in_set, args: {column: word, value_set: [ab, é]}}
            - {function: expect_column_values_to_match_regex, args: {column: word, regex: '^[a-z]+$'}}
            - {function: expect_column_values_to_not_match_regex, args: {column: word, regex: 'b[0-9A]|w8'}}
            - {function: expect_column_values_to_not_match_like_pattern, args: {column: word, like_pattern: '%1%'}}
            - {function: expect_column_value_lengths_to_equal, args: {column: word, value: 2, row_condition: size > 1}}
            - {function: expect_column_values_to_be_between, args: {column: size, min_value: 1, max_value: 2}}
      output_specs: [{spec_id: out, input_id: dq, write_type: append, data_format: delta, location: out}]
    read: out
    query: |
      SELECT count(*), count(*) FILTER (WHERE
        coalesce(cardinality(dq_validations.dq_failure_details), 0) <>
          (word IS NULL)::int + (word NOT IN ('ab', 'é') IS TRUE)::int
          + ((word !~ '^[a-z]+$') IS TRUE)::int + ((word ~ 'b[0-9A]|w8') IS TRUE)::int
          + ((word LIKE '%1%') IS TRUE)::int + ((size > 1 AND length(word) <> 2) IS TRUE)::int
          + ((size NOT BETWEEN 1 AND 2) IS TRUE)::int)
      FROM t
    rows: 70000 | 0
  - read: results
    query: |
      SELECT DISTINCT item.word FROM (
        SELECT unnest(unexpected_index_list) AS item FROM t
        WHERE expectation_type = 'expect_column_values_to_be_in_set'
      ) WHERE item.word NOT LIKE 'w%' AND item.word <> ''
    rows: |
      A1
      B
      zz
