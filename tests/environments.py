import importlib
import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from unittest.mock import patch

from helpers import cli
from mvfactor import default_registry


def put_on_path(folder, monkeypatch, name, source):
    """Every command that is started afterwards finds a plugin of one module in this folder."""
    info = folder / f"{name}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[mvfactor]\n{name} = {name}\n")
    (folder / f"{name}.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(folder))


class Environment:
    def __init__(self, folder):
        venv.create(folder)
        paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
        self.python = shutil.which("python", path=paths["scripts"])
        self.packages = paths["purelib"]
        link = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
        (Path(self.packages) / "parent.pth").write_text(link)

    def install(self, package):
        offline = ["--no-index", "--no-build-isolation", "--no-deps", "--quiet"]
        pip = [sys.executable, "-m", "pip", "--python", self.python]
        subprocess.run([*pip, "install", *offline, str(package)], check=True)

    def run(self, module, *args, status=0):
        command = [self.python, "-m", module, *map(str, args)]
        result = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
        assert result.returncode == status, result.stdout + result.stderr
        return result

    def cli(self, *args):
        """The command in this process, which finds what is installed there. That saves a start."""
        with patch.object(sys, "path", [*sys.path, self.packages]):
            importlib.invalidate_caches()
            default_registry.cache_clear()
            try:
                return cli(*args)
            finally:
                default_registry.cache_clear()
                for name, module in list(sys.modules.items()):
                    if str(vars(module).get("__file__")).startswith(self.packages):
                        del sys.modules[name]

    def nmi(self, *args):
        result = self.cli("cluster", "demo:digits", "--json", *args)
        return json.loads(result.stdout)["scores"]["nmi"]
