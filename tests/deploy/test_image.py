"""The Dockerfile's installation, used as a container would: read-only, and not as root."""

import json

from tests.deploy.image import instructions
from tests.service.cluster import ROOT

COUNT_KERNELS = """
import json, sys
from numba.core.dispatcher import Dispatcher
from clearing import engine

engine.warm_up()
modules = [module for name, module in list(sys.modules.items()) if name.startswith("clearing.")]
kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
print(json.dumps({
    "from": engine.__file__,
    "loaded": sum(bool(each.stats.cache_hits) for each in kernels),
    "compiled": [each.__name__ for each in kernels if each.stats.cache_misses],
    "left out": [each.__name__ for each in kernels if each.stats.cache_path and not each.signatures],
}))
"""
ON_ANOTHER_PROCESSOR = """
import llvmlite.binding as llvm
llvm.get_host_cpu_name = lambda: "another"
llvm.get_host_cpu_features = lambda: llvm.targets.FeatureMap()
"""


def test_the_base_image_is_pinned():
    [base] = [rest for instruction, rest in instructions() if instruction == "FROM"]
    assert base.split(":")[1].count(".") == 2


def test_the_whole_service_runs_with_nothing_but_shared_memory_to_write_to(image, network, tmp_path):
    container = image.container(tmp_path, network, {}, {"/examples": ROOT / "examples"})
    assert container.output("id", "-u") != "0\n"
    for folder in ("/", "/tmp", "/opt/clearing"):
        assert "Read-only file system" in container.run("touch", f"{folder}/file").stderr
    done = container.run(*image.entrypoint, "run", "/examples/ties.json", "--json")
    assert done.stderr == ""  # where it would say that it compiles
    assert json.loads(done.stdout)["guarantee"] == "l_efficient"


def test_no_kernel_is_compiled_after_the_build_even_on_another_processor(image, network, tmp_path):
    container = image.container(tmp_path, network, {})
    container.output(*image.entrypoint, "--version")
    kernels = json.loads(container.output("python", "-c", ON_ANOTHER_PROCESSOR + COUNT_KERNELS))
    assert kernels["from"].startswith("/opt/clearing/")
    assert kernels["loaded"] > 10
    assert (kernels["compiled"], kernels["left out"]) == ([], [])
