"""The machine around us: caches, containers, open files, closed streams and other people's settings."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from support import HARD, MODELS, THREE_PARTS, command, run
from threadpoolctl import threadpool_info, threadpool_limits

import fmt_storm_plugin as fmt
from fmt_storm_plugin.common import cgroups


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def kernel(tmp_path):
    """Runs a kernel whose helper, in another file, gets this number from another folder."""
    (tmp_path / "outer.py").write_text(
        "from fmt_storm_plugin.runtime.compiled import kernel\nfrom inner import helper\n"
        "@kernel\ndef outer():\n    return helper()\n"
    )

    (tmp_path / "inner.py").write_text(
        "from fmt_storm_plugin.runtime.compiled import inlined\nfrom elsewhere.numbers import NUMBER\n"
        "@inlined\ndef helper():\n    return NUMBER\n"
    )
    (tmp_path / "elsewhere").mkdir()

    def call(number):
        (tmp_path / "elsewhere" / "numbers.py").write_text(f"NUMBER = {number}")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        code = "from outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
        return python(code, cwd=tmp_path, env=environment)

    return call


@pytest.mark.slow
def test_a_changed_helper_renews_the_cache(kernel, tmp_path):
    assert [kernel(1), kernel(1), kernel(2)] == ["1 0", "1 1", "2 0"]
    assert len(list(tmp_path.rglob("outer.*.nbi"))) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("plain", "form"), [("0", "pointer_to"), ("1", "_by_value")])
def test_kernels_work_without_numbas_internals(tmp_path, plain, form):
    (tmp_path / "pair.py").write_text(
        "from collections import namedtuple\nimport numpy\n"
        "from fmt_storm_plugin.runtime.compiled import kernel\n"
        "from fmt_storm_plugin.runtime.references import by_reference\n"
        "@kernel\ndef second(pair):\n    return by_reference(pair).right[1]\n"
        "print(second(namedtuple('Pair', 'left right')(numpy.zeros(2), numpy.arange(2.0))), by_reference.__name__)"
    )
    assert python("import pair", cwd=tmp_path, env=os.environ | {"FMT_STORM_PLAIN_KERNELS": plain}) == f"1.0 {form}"


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_anew(kernel, tmp_path, suffix):
    kernel(1)
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[:40])
    assert [kernel(1), kernel(1)] == ["1 0", "1 1"]


def test_a_cache_that_cannot_be_written_costs_only_time(kernel, tmp_path):
    kernel(1)
    for path in list(tmp_path.rglob("*.nb[ic]")):
        path.unlink()
        path.mkdir()
    assert kernel(1) == "1 0"


def container(folder, membership, mount, files):
    (folder / "cgroup").write_text(membership)
    (folder / "mountinfo").write_text(f"30 20 0:26 / {folder / 'groups'} rw - {mount}")
    for name, content in files.items():
        (folder / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "groups" / name).write_text(content)
    return cgroups.cpu_quota(folder), cgroups.free_memory(folder)


def test_nested_groups_of_version_2(tmp_path):
    files = {"pod/cpu.max": "150000 100000", "pod/job/cpu.max": "max 100000", "pod/job/memory.max": "max"}
    files |= {"pod/memory.max": "1000", "pod/memory.current": "700", "pod/memory.stat": "inactive_file 100"}
    assert container(tmp_path, "0::/pod/job", "cgroup2 cgroup2 rw", files) == (1.5, 400)


def test_groups_of_version_1(tmp_path):
    files = {"job/cpu.cfs_quota_us": "50000", "job/cpu.cfs_period_us": "100000"}
    files |= {"job/memory.limit_in_bytes": "900", "job/memory.usage_in_bytes": "200"}
    assert container(tmp_path, "4:cpu,memory:/job", "cgroup cgroup rw,cpu,memory", files) == (0.5, 700)


def test_the_solver_with_many_open_files_and_a_chatty_start(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('welcome', flush=True)")
    code = """
        import os, resource
        import fmt_storm_plugin as fmt
        resource.setrlimit(resource.RLIMIT_NOFILE, (2000, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
        files = [open(os.devnull) for _ in range(1100)]
        print(round(fmt.analyze(fmt.loads("toplevel A; A lambda=2;"), metrics="mttf", engine="storm")[0].value, 6))
    """
    assert python(code, env=os.environ | {"PYTHONPATH": str(tmp_path)}).split() == ["welcome", "0.5"]


def test_the_solver_finds_what_its_parent_finds(tmp_path):
    (tmp_path / "elsewhere.py").write_text("class Thing:\n    def __reduce__(self):\n        return Thing, ()\n")
    code = f"""
        import sys
        sys.path.append({str(tmp_path)!r})
        import dataclasses, elsewhere, fmt_storm_plugin as fmt
        from fmt_storm_plugin.runtime.isolation import run_isolated
        from fmt_storm_plugin.common.progress import Progress
        (thing,) = run_isolated("common.arguments:listed", [elsewhere.Thing()], progress=Progress(), memory=2**32)
        print(type(thing).__name__)
    """
    assert python(code) == "Thing"


@pytest.mark.slow
def test_a_report_under_other_peoples_matplotlib_settings(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    settings = {"MPLBACKEND": "module://not_installed.backend_inline", "MATPLOTLIBRC": str(tmp_path)}
    for backend in (settings["MPLBACKEND"], "no-such-backend"):
        done = run("report", MODELS / "cooling.dft", "-o", "-", env=os.environ | settings | {"MPLBACKEND": backend})
        assert (done.returncode, "<svg" in done.stdout) == (0, True), done.stderr


@pytest.mark.long
def test_concurrent_calls_leave_the_settings_as_they_were():
    tree = fmt.loads(THREE_PARTS)
    fmt.report(tree)
    with threadpool_limits(2), matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(4) as threads:
        before = threadpool_info(), dict(matplotlib.rcParams.copy())
        assert len(set(threads.map(lambda _: len(fmt.report(tree)), range(4)))) == 1
        assert (threadpool_info(), dict(matplotlib.rcParams.copy())) == before


@pytest.mark.parametrize(("closed", "status"), [(0, 2), (1, 1), (2, 0)])
def test_a_closed_standard_stream(closed, status):
    model = "-" if closed == 0 else MODELS / "cooling.dft"
    done = subprocess.run(
        ["sh", "-c", f'exec "$@" {closed}>&-', "sh", *command("analyze", model)], capture_output=True, text=True
    )
    assert done.returncode == status
    assert "reliability" in done.stdout if closed == 2 else "is closed" in done.stderr


@pytest.mark.slow
def test_the_time_limit_covers_a_huge_sweep():
    done = run("sweep", HARD / "tiny.dft", "--range", "T=1:2", "--points", 100_000, "--timeout", 2)
    assert (done.returncode, done.stdout) == (1, "")
    assert "time limit of 2 s" in done.stderr


@pytest.mark.slow
def test_thousands_of_times_are_all_printed():
    done = run("analyze", HARD / "tiny.dft", "--time", ",".join(str(step / 100) for step in range(1, 9001)))
    assert done.stdout.count("\n") > 9000
