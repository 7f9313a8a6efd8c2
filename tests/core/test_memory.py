import pytest

from stencilcolor.core.memory import usable_memory

resource = pytest.importorskip("resource")


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "5000\n"}),
        (
            "0::/job/step/task",
            {"job/memory.max": "5000", "job/step/memory.max": "7000", "job/step/task/memory.max": "max"},
        ),
        ("5:cpu:/other\n4:memory:/slurm/job\n0::/", {"memory/slurm/job/memory.limit_in_bytes": "5000"}),
        ("4:hugetlb,memory:/docker/unseen", {"memory/memory.limit_in_bytes": "5000"}),
        ("not a list of groups", {"memory.max": "5000"}),
    ],
)
def test_the_least_limit_of_all_control_groups_counts(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, "sys/fs/cgroup/other/memory.max": "1", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_memory(tmp_path) == 5000


def test_a_limit_on_the_address_space_counts_without_what_is_mapped(tmp_path, monkeypatch):
    assert usable_memory(tmp_path) > 10**8
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**8, resource.RLIM_INFINITY))
    assert usable_memory(tmp_path) == 10**8
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/statm").write_text("1000 10 1 1 0 1 0\n")
    assert usable_memory(tmp_path) == 10**8 - 1000 * resource.getpagesize()
