//! End-to-end tests that need code.

mod completions;
mod concurrency;
mod connection;
mod data_docs;
mod data_limits;
mod deployment;
mod docs;
mod failing_rows;
mod faults;
mod full_disk;
mod jdbc;
mod json_schema;
mod kafka;
mod killed_writes;
mod limits;
mod merge_model;
mod monitoring;
mod mutations;
mod notifications;
mod object_stores;
mod placement;
mod plugin;
mod racing_writers;
mod random_queries;
mod rest_api;
mod rules;
mod saved_files;
mod scale;
mod security;
mod splits;
mod stopping;
mod streams;

use libtest_mimic::Trial;
use serde_json::{Value, json};

/// Names each test after its function.
macro_rules! trials {
    ($($test:path),* $(,)?) => {
        vec![$(Trial::test(stringify!($test), || Ok($test()))),*]
    };
}

/// Runs each test, which takes a `Mode`, in these modes.
macro_rules! in_modes {
    ($modes:expr => $($test:path),* $(,)?) => {
        $modes.iter().flat_map(|&(name, mode)| {
            [$(Trial::test(format!("{}::{name}", stringify!($test)), move || Ok($test(mode)))),*]
        })
    };
}

pub(crate) fn trials_in_modes() -> Vec<Trial> {
    let modes = &crate::harness::cluster::MODES;
    let sliced_too = in_modes![modes =>
        kafka::input::gaps_and_transactions_end_no_batch_early,
        kafka::output::a_stream_is_sent_on_in_order,
        merge_model::random_merges_agree_with_a_model,
        random_queries::joins_and_unions_agree_with_one_partition,
    ];
    let not_sliced = in_modes![modes[..2] =>
        kafka::input::a_killed_load_holds_each_record_once,
        kafka::input::lost_records_fail_the_run_unless_allowed,
        kafka::input::records_have_sparks_columns,
        kafka::input::runs_go_on_from_the_checkpoint,
        kafka::input::sparks_checkpoint_is_taken_over,
        kafka::input::the_options_say_where_to_start,
        kafka::output::a_failure_before_the_commit_sends_nothing,
        kafka::output::a_result_sink_gets_a_record_for_each_row,
        kafka::output::rows_become_records_where_java_would_put_them,
        kafka::registry::old_and_new_values_get_the_newest_schema,
        kafka::registry::what_cannot_be_decoded_is_named,
        kafka::security::each_failure_is_one_line_without_the_secret,
        kafka::security::each_login_reads_and_writes,
        notifications::events::a_failure_elsewhere_in_the_load_is_no_completion,
        notifications::events::custom_bodies_and_templates_are_only_for_mail,
        notifications::events::each_event_reaches_each_channel_once,
        notifications::events::each_micro_batch_tells_of_itself_and_none_runs_again_for_a_channel,
        notifications::events::failed_deliveries_leave_one_commit_and_say_so,
        notifications::events::hostile_names_stay_text,
        notifications::events::strangers_and_silent_servers_get_nothing_more,
        notifications::stats::a_broker_that_is_down_fails_the_run_after_its_commit,
        notifications::stats::a_plain_broker_gets_the_stats_row,
        notifications::stats::oauth_and_the_mail_password_come_from_cerberus,
        notifications::stats::oauth_and_the_mail_password_come_from_databricks,
        notifications::terminator::a_failed_mail_leaves_the_commit_and_says_so,
        notifications::terminator::mails_after_a_failure,
        notifications::terminator::mails_after_a_success,
        notifications::terminator::office_365_goes_through_microsoft_graph,
        rest_api::a_refused_row_stops_its_lane_and_the_error_counts_the_rest,
        rest_api::a_resumed_micro_batch_repeats_its_keys,
        rest_api::each_row_is_one_request,
        rest_api::nothing_is_sent_unless_all_is_well,
        rest_api::retries_are_bounded_and_keep_their_key,
        racing_writers::merges_lose_and_repeat_nothing,
        racing_writers::ten_that_append_twenty_times_leave_200_rows,
    ];
    sliced_too.chain(not_sliced).collect()
}

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        completions::bash_completes_commands_options_and_values,
        completions::every_command_and_option_has_help,
        concurrency::appends_to_a_table_that_does_not_exist_yet_all_land_once,
        connection::a_closed_port_is_a_clear_error,
        connection::a_silent_port_is_a_clear_error,
        connection::servers_refuse_an_open_address_without_insecure,
        connection::the_client_writes_where_executors_cannot,
        data_docs::a_run_writes_a_site_that_shows_markup_as_text,
        data_docs::both_kinds_of_sink_give_the_same_site,
        data_limits::each_is_refused_by_name_in_bounded_memory,
        deployment::manifests_are_valid,
        deployment::the_compose_file_runs_the_example,
        deployment::the_cron_job_runs_on_the_deployments,
        docs::links_lead_somewhere,
        docs::reference_pages_are_current,
        json_schema::accepts_every_spelling_and_variables,
        json_schema::accepts_the_acons_of_the_cases_and_examples,
        json_schema::knows_the_expectations_that_it_is_given,
        json_schema::rejects_typical_mistakes,
        docs::the_readme_example_works,
        failing_rows::five_million_are_all_tagged_without_passing_the_client,
        jdbc::access::a_wrong_password_and_a_missing_table_give_one_line_without_it,
        jdbc::access::each_tls_mode_checks_what_it_promises,
        jdbc::access::no_plan_log_or_answer_of_a_cluster_shows_a_password,
        jdbc::reads::a_large_table_goes_to_delta_and_back_in_bounded_memory,
        jdbc::reads::a_run_that_waits_for_a_query_can_be_interrupted,
        jdbc::reads::checks_and_outputs_share_one_reading,
        jdbc::reads::parts_cover_every_row_once,
        jdbc::reads::the_database_filters_only_where_the_answer_stays,
        jdbc::types::of_mariadb_are_sparks_both_ways,
        jdbc::types::of_postgres_are_sparks_both_ways,
        jdbc::writes::a_later_run_drops_the_staging_table_of_a_killed_run_only,
        jdbc::writes::a_micro_batch_that_runs_again_is_not_written_twice,
        jdbc::writes::a_task_that_runs_again_adds_its_rows_once,
        jdbc::writes::each_write_type_changes_the_table_whole_or_not_at_all,
        jdbc::writes::mariadb_loses_leftovers_and_refuses_a_table_without_transactions,
        kafka::input::one_partition_is_read_by_both_executors,
        killed_writes::a_paused_run_keeps_its_files_and_a_killed_one_loses_them,
        killed_writes::an_overwrite_that_is_killed_leaves_the_old_files_or_the_new,
        limits::chains_of_specs_past_them_are_refused,
        limits::documents_past_them_are_refused,
        limits::patterns_past_them_are_refused,
        limits::sql_past_them_is_refused,
        mutations::of_globs,
        mutations::of_jaas_texts,
        mutations::of_jdbc_urls,
        mutations::of_queries,
        mutations::of_regular_expressions,
        mutations::of_row_conditions,
        mutations::of_schemas,
        mutations::of_statements,
        mutations::of_variables,
        notifications::secrets::none_leaves_a_cluster,
        notifications::secrets::none_leaves_one_process,
        notifications::terminator::mails_when_the_cluster_cannot_be_reached,
        object_stores::a_missing_bucket_and_a_wrong_key_are_one_line_each,
        object_stores::a_task_runs_again_when_its_requests_have_given_up,
        object_stores::column_chunks_are_copied_between_objects,
        object_stores::concurrent_appends_lose_nothing_and_copy_nothing,
        object_stores::every_location_may_be_in_a_bucket,
        object_stores::faults_cause_neither_loss_nor_duplicates,
        object_stores::the_incremental_example_adds_each_row_once_despite_faults,
        object_stores::the_next_run_cleans_up_after_a_killed_one,
        object_stores::the_next_run_finishes_or_undoes_a_killed_overwrite,
        placement::checks_join_and_write_run_on_both_executors,
        placement::forty_row_checks_take_as_many_scans_as_one,
        placement::sparkdq_checks_and_their_summary_share_one_scan,
        rest_api::both_executors_send_and_a_repeated_task_repeats_its_keys,
        rules::a_query_check_that_runs_out_of_memory_fails_the_run,
        rules::four_stages_and_the_error_table_take_one_scan,
        saved_files::a_schema_may_be_pythons_dict_but_not_its_code,
        saved_files::utf16_gives_the_same_and_a_code_page_is_named,
        scale::a_large_shuffle_block_is_streamed,
        scale::joins_sorts_and_aggregates_spill,
        scale::many_input_files_are_inferred_checked_and_copied,
        scale::many_partitions_are_written_replaced_and_read,
        splits::results_do_not_depend_on_how_rows_are_split,
        plugin::a_cluster_without_its_functions_names_the_one_it_lacks,
        plugin::its_config_is_validated_before_any_data_is_read,
        plugin::its_sparkdq_checks_are_used_like_built_in_ones,
        plugin::its_udf_and_udaf_run_on_separate_processes,
        stopping::a_failure_among_running_tasks_leaves_no_trace,
        streams::a_killed_client_loses_and_repeats_no_row,
        streams::runs_that_share_a_checkpoint_write_each_row_once,
        streams::an_endless_stream_follows_its_input_until_it_is_stopped,
        streams::a_checkpoint_stays_small_over_many_micro_batches,
        streams::checkpoint_and_state_work_on_an_object_store,
        streams::the_guide_to_incremental_loads_works,
        stopping::a_later_run_removes_the_work_folder_of_a_killed_one,
        stopping::a_load_that_is_interrupted_or_late_leaves_no_trace,
        stopping::status_lists_a_run_and_cancel_ends_it,
        stopping::the_jobs_of_a_killed_client_are_cancelled,
        faults::a_draining_executor_finishes_its_jobs_or_leaves_at_its_deadline,
        faults::a_client_gives_up_on_a_cluster_without_executors_or_scheduler,
        faults::eight_loads_at_once_are_right_and_leave_nothing,
        faults::loads_come_out_the_same_whatever_fails_under_them,
        full_disk::at_the_target_leaves_it_whole,
        full_disk::under_the_work_folder_is_named,
        monitoring::logs_are_json_with_the_run_id_and_metrics_count_the_work,
        security::every_port_refuses_a_bad_token_or_certificate,
        security::programs_say_why_they_are_refused,
        security::the_cluster_inside_a_client_is_closed_to_others,
    ]
}

/// Copies the Parquet files in `in` to a Delta table.
fn copy_to(target: &str) -> Value {
    json!({
        "input_specs": [{"spec_id": "in", "read_type": "batch", "data_format": "parquet", "location": "in"}],
        "output_specs": [
            {"spec_id": "out", "input_id": "in", "write_type": "append", "data_format": "delta", "location": target}
        ],
    })
}

/// `acon` with its input as a stream, of which each file is a micro-batch.
fn file_by_file(mut acon: Value) -> Value {
    acon["exec_env"] = json!({"spark.sql.streaming.schemaInference": true});
    acon["input_specs"][0]["read_type"] = json!("streaming");
    acon["input_specs"][0]["options"] = json!({"maxFilesPerTrigger": 1});
    acon["output_specs"][0]["options"]["checkpointLocation"] = json!("checkpoint");
    acon
}

/// [`copy_to`] `out`, tagging rows by their `id` and recording results in `results`.
fn tagged_copy(dq_functions: Vec<Value>) -> Value {
    let mut acon = copy_to("out");
    acon["output_specs"][0]["input_id"] = json!("checked");
    acon["dq_specs"] = json!([{
        "spec_id": "checked", "input_id": "in", "dq_type": "validator", "tag_source_data": true,
        "unexpected_rows_pk": ["id"], "result_sink_location": "results", "dq_functions": dq_functions,
    }]);
    acon
}

fn expect_amount_at_least(least: i64) -> Value {
    json!({"function": "expect_column_values_to_be_between", "args": {"column": "amount", "min_value": least}})
}

/// Writes `files` files of `rows` rows each to `in`: a unique `id`, and `amount`, which is `id % 100`.
fn write_input(scratch: &crate::harness::scratch::Scratch, files: usize, rows: usize) {
    for file in 0..files {
        let (first, end) = (file * rows, (file + 1) * rows);
        crate::harness::data::write_parquet(
            &scratch.path(&format!("in/{file}.parquet")),
            &format!("SELECT value AS id, value % 100 AS amount FROM range({first}, {end})"),
        );
    }
}
