import pytest

from examples.benchmarks.jobs import read_records, run_missing


def test_only_missing_jobs_run_and_results_come_in_the_jobs_order(tmp_path):
    path = tmp_path / "runs.jsonl"
    path.write_text('{"seed": 2, "kept": true}\n{"seed": 9}\n')
    jobs = [{"seed": seed} for seed in (3, 2, 1, 0, 3)]
    records = run_missing(dict, jobs, path, workers=2)
    assert records == [jobs[0], {"seed": 2, "kept": True}, *jobs[2:]]
    assert sorted(record["seed"] for record in read_records(path)) == [0, 1, 2, 3, 9]


def test_a_failing_job_is_reported_and_not_kept(tmp_path):
    path = tmp_path / "runs.jsonl"
    with pytest.raises(TypeError, match="seed"):
        run_missing(int, [{"seed": 0}], path, workers=1)
    assert read_records(path) == []
