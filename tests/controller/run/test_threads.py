from threadpoolctl import threadpool_info, threadpool_limits

from starfd.api import focus, load_bench, open_bench


def blas_threads():
    found = [one for one in threadpool_info() if one["internal_api"] == "openblas"]
    return {one["num_threads"] for one in found if "numpy" in one["filepath"]}


def test_a_run_uses_one_blas_thread_and_gives_the_others_back(tmp_path):
    seen = []
    with threadpool_limits(2, "blas"):
        with open_bench(load_bench("desk", {"telemetry.endpoint": "off"}), run_dir=tmp_path):
            seen.append(blas_threads())
        focus(lambda pattern: seen.append(blas_threads()) or float(pattern.sum()), 2, readings=1)
        assert [*seen, blas_threads()] == [{1}, {1}, {2}]
