"""The three ways to install, used from outside the checkout; and `doctor`."""

import ast
import json
import lzma
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

import cdosqm
import orbit_files
from cdosqm import _native
from cdosqm._base import cluster, doctor, system
from harness import select

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
SOURCES = (
    "CMakeLists.txt",
    "LICENSE",
    "README.md",
    "pyproject.toml",
    "examples",
    "gr-cdosqm",
    "grc",
    "python",
)
QUIET = ["--quiet", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]


def run(*command, status=0, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == status, result.stdout + result.stderr
    return result


@pytest.mark.timeout(900)
@pytest.mark.parametrize("way", ["wheel", "git", "cmake"])
def test_the_main_job_runs_after_an_install(way, tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    source.mkdir()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, source / name, ignore=shutil.ignore_patterns("*.so", "__pycache__")
            )
        else:
            shutil.copy(ROOT / name, source)
    # A new environment that borrows the dependencies, and compiles from the checkout's ccache.
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", prefix)
    (packages,) = prefix.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, flags = prefix / "bin" / "python", ["-DCDOSQM_WERROR=ON"]
    flags += ["-DCMAKE_CXX_COMPILER_LAUNCHER=ccache"] * bool(shutil.which("ccache"))
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "GRC_BLOCKS_PATH")
    }
    environment |= {
        "TMPDIR": str(tmp_path),
        "CCACHE_DIR": str(ROOT / "build" / "ccache"),
        "CCACHE_BASEDIR": str(tmp_path),
        "CCACHE_NOHASHDIR": "1",
        "CXX": os.environ.get("CXX", "c++"),  # as CMake chooses, and pip would not
        "CCACHE_SLOPPINESS": "locale",
        "CMAKE_ARGS": " ".join(flags),
    }
    options = {"env": environment, "cwd": tmp_path}

    if way == "wheel":
        run(python, "-m", "pip", "wheel", *QUIET, source, **options)
        run(python, "-m", "pip", "install", *QUIET, *tmp_path.glob("*.whl"), **options)
    elif way == "git":
        git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for words in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "All"]):
            run(*git, *words)
        run(python, "-m", "pip", "install", *QUIET, f"git+file://{source}", **options)
    else:
        build = source / "build" / "cmake"
        run(
            "cmake",
            "-S",
            source,
            "-B",
            build,
            "-G",
            "Ninja",
            f"-DPython_EXECUTABLE={python}",
            f"-DCMAKE_INSTALL_PREFIX={prefix}",
            *flags,
            **options,
        )
        run("cmake", "--build", build, **options)
        run("cmake", "--install", build, **options)
    shutil.rmtree(source)

    command = prefix / "bin" / "cdosqm"
    run(command, "simulate", "sky", "--prn", "1-3", "--duration", "0.1", **options)
    output = run(
        command,
        "monitor",
        "sky.sigmf-meta",
        "--signal",
        "L1CA",
        "--prn",
        "1-3",
        "--jsonl",
        "-",
        **options,
    )
    assert [json.loads(line).get("state") for line in output.stdout.splitlines()].count(
        "nominal"
    ) == 3
    check = "import cdosqm as a; from gnuradio import cdosqm as b; print(a is b and a.__file__)"
    package = Path(run(python, "-c", check, **options).stdout.strip()).parent
    assert package.is_relative_to(prefix)
    assert (package / "_native.pyi").exists()
    static = "_outputs/web/static"
    assert set(os.listdir(package / static)) == set(os.listdir(ROOT / "python/cdosqm" / static))
    assert f"GRC_BLOCKS_PATH={prefix}/share" in run(command, "doctor", **options).stdout
    assert (prefix / "share/gnuradio/grc/blocks/cdosqm_edges.domain.yml").exists()
    if way == "cmake":
        check_a_program_outside_the_tree(prefix, tmp_path, options)
        check_the_released_program_and_its_plan(prefix, tmp_path, options)
    else:
        check = "import importlib.metadata as m; print(m.version('gr-cdosqm'))"
        assert run(python, "-c", check, **options).stdout.strip() == cdosqm.__version__


def check_a_program_outside_the_tree(prefix, folder, options):
    """It finds the module with find_package, and gives the records of the command line."""
    shutil.copytree(prefix / "share/gnuradio/examples/cdosqm/cpp", folder / "own")
    shutil.copy(ROOT / "tests" / "public_api.cc", folder / "own")
    with (folder / "own" / "CMakeLists.txt").open("a") as file:
        file.write("add_executable(public_api public_api.cc)\n")
        file.write(
            "target_link_libraries(public_api gnuradio::gnuradio-cdosqm "
            "gnuradio::gnuradio-blocks)\n"
        )
    flags = f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror"
    run("cmake", "-S", "own", "-B", "built", "-G", "Ninja", *flags, **options)
    run("cmake", "--build", "built", **options)
    command, program = prefix / "bin" / "cdosqm", folder / "built" / "monitor_file"
    run(
        command,
        "simulate",
        "bad",
        "--scenario",
        ROOT / "tests/released/8b2ad0f/day2.toml",
        **options,
    )
    flags = ["--signal", "L1CA", "--prn", "1-6", "--front-end", "butterworth:10.8M"]
    run(command, "plan", "sky.plan", "--rate", "12M", *flags, **options)
    printed = run(program, "sky.plan", "bad.sigmf-data", "cpp.jsonl", **options).stdout
    assert "(type . alert)" in printed
    assert "(prn . 3)" in printed
    bare = shutil.copy(folder / "bad.sigmf-data", folder / "bare")
    flags += ["--format", "ci8", "--rate", "12M", "--station", "roof", "--jsonl", "-"]
    assert (folder / "cpp.jsonl").read_text() == run(
        command, "monitor", bare, *flags, **options
    ).stdout

    good = (folder / "sky.plan").read_bytes()
    damaged = {
        "another release": good.replace(b'"layout":', b'"layout":99', 1),
        "damaged": good[:-1000] + bytes([good[-1000] ^ 1]) + good[-999:],
    }
    for words, content in damaged.items():
        (folder / "old.plan").write_bytes(content)
        assert words in run(program, "old.plan", bare, "none", status=1, **options).stderr
        run(command, "plan", "--again", "old.plan", **options)
        assert (folder / "old.plan").read_bytes() == good
    assert "not a plan" in run(program, bare, bare, "none", status=1, **options).stderr

    site = orbit_files.overhead(folder / "orbits.rnx", ["G01", "G02"])
    flags = ["--prn", "1-6", "--bandwidth", "10.8M", "--position", "0,0,0", "--start", "2026-01-04"]
    run(
        command,
        "plan",
        "orbits.plan",
        "--rate",
        "12M",
        "--orbits",
        site["orbits"],
        *flags,
        **options,
    )
    run(
        command,
        "plan",
        "other.plan",
        "--rate",
        "12M",
        "--prn",
        "1",
        "--bandwidth",
        "10.8M",
        **options,
    )
    run(folder / "built" / "public_api", "--minimal", **options)


def check_the_released_program_and_its_plan(prefix, folder, options):
    """It comes last, since it may skip."""
    packed = ROOT.parent / "shared/released/de3c805/sky.plan.xz"
    if not packed.exists():
        pytest.skip("the installation works, but there is no ../shared with the released plan")
    released = ROOT / "tests/released/de3c805"
    (folder / "released.plan").write_bytes(lzma.decompress(packed.read_bytes()))
    shutil.copytree(released / "cpp", folder / "released")
    flag = f"-DCMAKE_PREFIX_PATH={prefix}"
    run("cmake", "-S", "released", "-B", "rebuilt", "-G", "Ninja", flag, **options)
    run("cmake", "--build", "rebuilt", **options)
    run(prefix / "bin/cdosqm", "simulate", "day2", "--scenario", released / "day2.toml", **options)
    run(folder / "rebuilt/monitor_file", "released.plan", "day2.sigmf-data", "day2.log", **options)
    log = cdosqm.read_log(folder / "day2.log")
    assert [alert["prn"] for alert in select(log, "alert")] == [3]
    assert {setup["merr_m"] for setup in select(log, "setup")} == {1.61}
    assert any(epoch["protected"] for epoch in select(log, "epoch"))


def test_the_stubs_name_all_that_the_extension_has():
    tree = ast.parse((ROOT / "python" / "cdosqm" / "_native.pyi").read_text())
    stubs = {node.name: node for node in tree.body if hasattr(node, "name")}
    assert stubs.keys() == {name for name in dir(_native) if name[0] != "_"}
    for name, node in stubs.items():
        if isinstance(node, ast.ClassDef):
            members = {
                getattr(one, "name", None) or getattr(getattr(one, "target", None), "id", "_")
                for one in node.body
            }
            assert {one for one in members if one[0] != "_"} == {
                one for one in vars(getattr(_native, name)) if one[0] != "_"
            }


def test_doctor_passes_a_sound_installation():
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")}
    lines = run(sys.executable, "-m", "cdosqm", "doctor", env=environment).stdout.splitlines()
    assert [line.split()[0] for line in lines[:4]] == ["ok"] * 4
    assert any("Soapy module" in line for line in lines)


def test_the_wrong_interpreter_is_named_by_doctor_by_a_command_and_by_an_import():
    blind = sys.executable, "-S"  # it sees no site-packages
    assert "wrong interpreter" in run(*blind, "-m", "cdosqm", "doctor", status=1).stdout
    assert (
        "wrong interpreter" in run(*blind, "-c", "import cdosqm; cdosqm.monitor", status=1).stderr
    )
    assert run(*blind, "-m", "cdosqm", "demo", status=1).stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("message", "fix"),
    [
        ("numpy.core.multiarray failed to import", "pip uninstall numpy"),
        (
            'generic_type: type "PacketBlock" referenced unknown base type "gr::block"',
            "pybind11-dev",
        ),
    ],
)
def test_a_mismatch_is_recognised_by_its_import_error(message, fix):
    assert fix in doctor.explain(ImportError(message))


def test_doctor_names_the_tag_of_blocks_from_another_compiler(tmp_path):
    tag = doctor._abi_tag("gnuradio", "gr/gr_python")
    other = f"{tag[:-1]}x"
    if "_" not in tag:
        pytest.skip("this GNU Radio's tag says nothing of the compiler")
    shutil.copytree(ROOT / "python/cdosqm", tmp_path / "cdosqm")
    extension = tmp_path / "cdosqm" / Path(_native.__file__).name
    extension.write_bytes(extension.read_bytes().replace(tag.encode(), other.encode()))
    said = run(sys.executable, "-m", "cdosqm", "doctor", status=1, cwd=tmp_path).stdout
    assert f"tag is {other}, and GNU Radio's is {tag}," in said
    assert "pybind11" not in said


def test_conda_users_get_condas_cures(monkeypatch, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    cure = doctor._binding_mismatch("v11_system_libstdcpp_gxx_abi_1xxx_use_cxx11_abi_1", "v11")
    assert "environment active" in cure
    assert "pybind11" not in cure
    assert "conda install" in doctor._binding_mismatch("v4_libstdcpp", "v11")
    assert "conda install" in doctor.explain(ImportError("_ARRAY_API not found"))


def test_bundled_packages_come_before_the_systems(tmp_path):
    shutil.copytree(ROOT / "python/cdosqm/_base", tmp_path / "cdosqm/_base")
    shutil.copy(ROOT / "python/cdosqm/__init__.py", tmp_path / "cdosqm")
    (tmp_path / "cdosqm.bundled").mkdir()
    (tmp_path / "cdosqm.bundled/typer.py").write_text("print('bundled')")
    assert run(sys.executable, "-c", "import cdosqm, typer", cwd=tmp_path).stdout == "bundled\n"


def test_the_conda_recipe_keeps_up_with_pyproject():
    recipe = (ROOT / "packaging/conda/recipe.yaml").read_text()
    assert f'version: "{cdosqm.__version__}"' in recipe
    listed = re.findall(r"- (.*)", recipe.partition("  run:")[2].replace("-base", ""))
    listed = {one.replace(" ", "").replace("_", "-") for one in listed}
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {one.partition(";")[0] for one in wanted if "ncompress" not in one} <= listed


def test_the_documented_worker_has_the_local_clusters_settings():
    (line,) = re.findall(r".*dask worker.*", (ROOT / "docs/reprocess.md").read_text())
    name, value = line.split()[0].split("=")
    check = f"import distributed, dask; print([*map(dask.config.get, {[*cluster._LOCAL_CONFIG]})])"
    found = run(sys.executable, "-c", check, cwd=ROOT, env=os.environ | {name: value}).stdout
    assert ast.literal_eval(found) == [*cluster._LOCAL_CONFIG.values()]
    assert "--memory-limit 0" in line


def test_other_systems_do_without_linuxs_calls(monkeypatch, tmp_path):
    monkeypatch.setattr(system, "_IS_LINUX", False)
    for name in ("sched_getaffinity", "preadv", "posix_fadvise"):
        monkeypatch.delattr(os, name)
    monkeypatch.delattr(system.fcntl, "fcntl")
    (path := tmp_path / "file").write_bytes(b"abcdefgh")
    content = bytearray(8)
    with path.open("rb") as file:
        assert system.read_into(file.fileno(), memoryview(content).cast("h"), 2) == 6
        system.start_writing(file.fileno(), 0, 8)
        system.widen_pipe(file.fileno())
    assert content == b"cdefgh\0\0"
    assert system.may_have_a_writer(path)
    assert system.usable_cores() == os.cpu_count()


def test_every_example_flowgraph_compiles(tmp_path):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    examples = sorted((ROOT / "examples").glob("*.grc"))
    run("grcc", "-o", tmp_path, *examples, env=environment)
    for example in examples:
        assert "cdosqm." in (tmp_path / example.with_suffix(".py").name).read_text()
