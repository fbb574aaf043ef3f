"""The CUDA back end as the program's user meets it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

HERE = Path(__file__).parent


@pytest.fixture
def host_module(program):
    module = program.parents[1] / "lib/proxlens/proxlens-cuda-host.so"
    if not module.exists():
        pytest.skip("the host device was not built")
    return module


@pytest.fixture
def picture(cli):
    np.save("in.npy", np.random.default_rng(0).random((37, 45), dtype=np.float32))
    return "in.npy"


@pytest.fixture
def cuda_failure(program, picture):
    """What `--backend cuda` says on this machine, or None if it works."""
    words = [program, "denoise", picture, "-o", "trial.npy", "--backend", "cuda"]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    return done.stderr if done.returncode else None


@pytest.fixture
def pretend_gpu(host_module, tmp_path):
    """An environment in which the driver loads, and the host device answers for the CUDA module."""
    (tmp_path / "libcuda.so.1").symlink_to(host_module)
    (tmp_path / "proxlens-cuda.so").symlink_to(host_module)
    return os.environ | {"LD_LIBRARY_PATH": str(tmp_path), "PROXLENS_MODULE_PATH": str(tmp_path)}


def report():
    return json.loads(Path("report.json").read_text())


@pytest.mark.parametrize("backend", ["cuda-host", "cuda"])
@pytest.mark.parametrize(
    ("axes", "flags"),
    [
        ("yx", ""),
        ("yxc", "--boundary reflect --noise-model poisson"),
        ("zyx", "--prior hessian"),
        ("yx", "--solver mfista --inner 5 --backtracking"),
        ("yxc", "--solver fista --inner 7"),
        ("yx", "--weights in.npy"),
        ("zyx", "--solver mfista --backtracking --weights in.npy"),
        ("zyx", "--solver fista --prior wavelet --levels 4"),
    ],
)
def test_restores_as_the_cpu_does(cli, request, backend, axes, flags):
    if backend == "cuda-host":
        request.getfixturevalue("host_module")
    elif re.search(
        "no NVIDIA driver|no CUDA device|is missing", failure := request.getfixturevalue("cuda_failure") or ""
    ):
        pytest.skip(failure)
    shape = {"yx": (41, 67), "yxc": (23, 37, 3), "zyx": (9, 11, 35)}[axes]
    if backend == "cuda":  # enough blocks to fill a card
        shape = tuple(
            n if axis == "c" else n * (5 if "z" in axes else 17) for n, axis in zip(shape, axes, strict=True)
        )
    np.save("in.npy", np.random.default_rng(0).random(shape, dtype=np.float32))
    flags += " --psf gaussian:1 --lambda 0.02 --iterations 4 --tolerance 0 --report report.json"

    cli("deblur", "in.npy", "-o", "cpu.npy", *flags.split(), "--backend", "cpu", "--threads", 1)
    objective = report()["objective"]
    cli("deblur", "in.npy", "-o", "gpu.npy", *flags.split(), "--backend", backend)
    assert report()["backend"] == backend
    assert report()["objective"] == pytest.approx(objective, rel=1e-4)
    np.testing.assert_allclose(np.load("gpu.npy"), np.load("cpu.npy"), atol=2e-4)


@pytest.mark.release_only
def test_fusion_gives_what_it_gives_on_the_cpu(cli, host_module, images):
    scene = np.asarray(Image.open(images / "camera.png"), float)[100:190, 190:290]
    np.save("in.npy", np.random.default_rng(0).normal(ndimage.uniform_filter1d(scene, 7), 1))
    cli("deblur", "in.npy", "--psf", "motion:auto", "--save-plan", "plan.json", "-o", "cpu.npy")
    cli("deblur", "in.npy", "--plan", "plan.json", "--backend", "cuda-host", "-o", "gpu.npy")
    assert np.std(np.load("gpu.npy") - np.load("cpu.npy")) < 0.03 * np.std(
        np.load("in.npy") - np.load("cpu.npy")
    )


def test_a_step_neither_allocates_nor_copies_nor_waits(cli, host_module, picture):
    def counts(iterations):
        flags = f"--psf gaussian:1 --backend cuda-host --tolerance 0 --iterations {iterations}"
        cli(
            "deblur",
            picture,
            "-o",
            "out.npy",
            *flags.split(),
            env=os.environ | {"PROXLENS_HOST_DEVICE_COUNTS": "counts.json"},
        )
        return json.loads(Path("counts.json").read_text())

    short, long = counts(2), counts(5)
    assert long["launches"] > short["launches"]
    assert all(long[key] == short[key] for key in ("allocations", "uploaded", "downloaded", "waits"))


def test_without_a_gpu_cuda_says_what_is_missing(cli, picture, cuda_failure):
    if cuda_failure is None:
        pytest.skip("there is a GPU")
    said = cli("denoise", picture, "-o", "out.npy", "--backend", "cuda", status=1).stderr
    assert said.count("\n") == 1
    assert any(part in said for part in ("driver", "device", "module", "card"))
    assert not Path("out.npy").exists()


def test_a_missing_module_is_named(program, picture, pretend_gpu, tmp_path):
    (tmp_path / "proxlens-cuda.so").unlink()
    words = [shutil.copy(program, tmp_path), "denoise", picture, "-o", "out.npy", "--backend", "cuda"]
    done = subprocess.run(words, env=pretend_gpu, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "proxlens-cuda.so is missing" in done.stderr


def test_the_real_module_loads_and_sees_through_a_false_driver(cli, picture, pretend_gpu, tmp_path):
    (tmp_path / "proxlens-cuda.so").unlink()
    said = cli("denoise", picture, "-o", "out.npy", "--backend", "cuda", env=pretend_gpu, status=1).stderr
    assert said.endswith("there is no NVIDIA driver\n")


def test_device_picks_a_card(cli, host_module, picture):
    words = ["denoise", picture, "-o", "out.npy", "--backend", "cuda-host", "--iterations", 1, "--device"]
    cli(*words, 1)
    assert "no CUDA device 2" in cli(*words, 2, status=1).stderr


def test_a_small_job_loads_nothing_of_cuda(cli, picture, pretend_gpu):
    loaded = cli("denoise", picture, "-o", "out.npy", env=pretend_gpu | {"LD_DEBUG": "files"}).stderr
    assert "libc.so" in loaded
    assert "libcuda" not in loaded
    assert "proxlens-cuda" not in loaded


def test_full_memory_is_one_clear_error(cli, host_module):
    np.save("in.npy", np.zeros((400, 400), dtype=np.float32))
    environment = os.environ | {"PROXLENS_HOST_DEVICE_MEMORY": "1100000"}
    said = cli(
        "denoise",
        "in.npy",
        "-o",
        "out.npy",
        "--lambda",
        0.1,
        "--backend",
        "cuda-host",
        env=environment,
        status=1,
    ).stderr
    assert "GPU" in said
    assert "memory" in said
    assert not Path("out.npy").exists()


LARGE_JOB = (
    "--lambda 0.1 --solver fgp --tolerance 0 --iterations 7000 --threads 1 --report report.json".split()
)


def test_auto_tries_the_gpu_for_a_large_job_and_says_when_the_cpu_takes_over(cli, pretend_gpu):
    np.save("in.npy", np.zeros((400, 400), dtype=np.float32))
    environment = pretend_gpu | {"PROXLENS_HOST_DEVICE_MEMORY": "1100000"}
    said = cli("denoise", "in.npy", "-o", "out.npy", *LARGE_JOB, env=environment).stderr
    assert "GPU" in said and "CPU" in said
    assert report()["backend"] == "cpu"


@pytest.mark.parametrize(("setting", "why"), [("DRIVER", "too old"), ("FAILING_CALL", "CUDA failed")])
def test_auto_weighs_a_whole_batch_and_says_once_why_it_fails(cli, pretend_gpu, setting, why):
    names = [f"{i}.npy" for i in range(4)]
    for name in names:
        np.save(name, np.zeros((200, 200), dtype=np.float32))
    environment = pretend_gpu | {f"PROXLENS_HOST_DEVICE_{setting}": "60"}
    assert "GPU" not in cli("denoise", names[0], "-o", "out.npy", *LARGE_JOB, env=environment).stderr
    said = cli("denoise", *names, "-o", "out", *LARGE_JOB, env=environment).stderr
    assert said.count("GPU") == 1 and why in said
    assert [one["backend"] for one in report()] == ["cpu"] * 4


def test_devices_says_what_can_be_used(cli, pretend_gpu):
    lines = cli("devices", env=pretend_gpu).stdout.splitlines()
    assert [line.split("usable")[0].strip() for line in lines] == ["cpu", "reference", "cuda 0", "cuda 1"]
    lines = cli("devices", env=pretend_gpu | {"PROXLENS_HOST_DEVICE_DRIVER": "12040"}).stdout.splitlines()
    assert len(lines) == 3 and "not usable: the NVIDIA driver is too old" in lines[2]


def counted(cli, *words, **settings):
    environment = {f"PROXLENS_HOST_DEVICE_{name}": str(value) for name, value in settings.items()}
    environment["PROXLENS_HOST_DEVICE_COUNTS"] = "counts.json"
    cli(*words, "-o", "gpu.npy", "--backend", "cuda-host", env=os.environ | environment)
    cli(*words, "-o", "cpu.npy", "--backend", "cpu")
    np.testing.assert_allclose(np.load("gpu.npy"), np.load("cpu.npy"), atol=2e-3)
    return json.loads(Path("counts.json").read_text())


def test_ten_frames_plan_and_allocate_as_one_does_and_need_no_cublas(cli, host_module):
    frames = np.random.default_rng(0).random((10, 60, 70), dtype=np.float32)
    flags = "--axes tyx --psf disk:2 --lambda 0.05 --iterations 3".split()
    np.save("one.npy", frames[:1]), np.save("ten.npy", frames)
    one, ten = (counted(cli, "deblur", name, *flags) for name in ("one.npy", "ten.npy"))
    assert ten["fft_plans"] == one["fft_plans"] == 2 and ten["allocations"] == one["allocations"]
    assert ten["uploaded"] - one["uploaded"] == frames[1:].nbytes
    assert ten["downloaded"] < 1.05 * frames.nbytes and ten["pageable"] < 1000 and ten["cublas_loads"] == 0


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_denoising_a_file_moves_its_own_integers_and_needs_no_library(cli, host_module, kind):
    top = np.iinfo(kind).max
    ramp = np.linspace(-0.1, 1.1, 400) + np.random.default_rng(0).normal(0, 0.03, (300, 400))
    tifffile.imwrite("in.tif", (top * ramp.clip(0, 1)).astype(kind))
    cli(*"denoise in.tif -o cpu.tif --prior tv --linear --backend cpu --save-plan plan.json".split())
    words = "denoise in.tif -o gpu.tif --plan plan.json --backend cuda-host".split()
    cli(*words, env=os.environ | {"PROXLENS_HOST_DEVICE_COUNTS": "counts.json"})
    found, counts = tifffile.imread("gpu.tif"), json.loads(Path("counts.json").read_text())
    np.testing.assert_allclose(found, tifffile.imread("cpu.tif"), atol=max(1, 1e-3 * top))
    assert found.nbytes <= counts["downloaded"] < found.nbytes + 20_000
    assert found.nbytes <= counts["uploaded"] < found.nbytes + 60_000
    assert counts["fft_plans"] + counts["cufft_loads"] + counts["cublas_loads"] == 0


def test_a_plan_that_finds_no_memory_leads_to_tiles(cli, host_module):
    np.save("in.npy", np.random.default_rng(0).random((300, 700), dtype=np.float32))
    words = "deblur in.npy --psf disk:1 --lambda 0.05 --iterations 2 --tolerance 0".split()
    assert counted(cli, *words, MEMORY=60 << 20)["uploaded"] < 1.05 * 4 * 300 * 700
    tiled = counted(cli, *words, MEMORY=60 << 20, PLAN_MEMORY=(60 << 20) - 3_500_000)
    assert tiled["uploaded"] > 1.1 * 4 * 300 * 700


def test_an_image_on_the_gpu_gives_the_cpus_result(program, host_module):
    subprocess.run([program.with_name("gpu_jobs"), "cuda-host", "96", "resident", "sky"], check=True)


def test_modules_export_only_their_entry(host_module):
    for module in host_module.parent.glob("proxlens-cuda*.so"):
        symbols = subprocess.check_output(
            ["nm", "-D", "--defined-only", "--format=just-symbols", module], text=True
        )
        assert symbols.split() == ["proxlens_open_backend"]


@pytest.mark.parametrize(
    "line", ["atom.global.add.f32 %f1, [%rd1], %f1", "mov.u32 %r1, %tid.y", ".local .b8 stack[8]"]
)
def test_unknown_ptx_stops_the_build(tmp_path, line):
    registers = ".reg .f32 %f<2>; .reg .b32 %r<2>; .reg .b64 %rd<2>;"
    source, output = tmp_path / "kernel.o", tmp_path / "kernel.cpp"
    source.write_text(f".version 9.0\n.target sm_75\n.entry wrong()\n{{\n{registers}\n{line};\nret;\n}}\n")
    words = [sys.executable, "-B", HERE / "host_device/translate.py", source, output]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert "cannot translate" in done.stderr
    assert done.returncode == 1
    assert not output.exists()
