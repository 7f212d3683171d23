import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path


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
        link = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
        (Path(paths["purelib"]) / "parent.pth").write_text(link)

    def install(self, package):
        offline = ["--no-index", "--no-build-isolation", "--no-deps", "--quiet"]
        pip = [sys.executable, "-m", "pip", "--python", self.python]
        subprocess.run([*pip, "install", *offline, str(package)], check=True)

    def run(self, module, *args, status=0):
        command = [self.python, "-m", module, *map(str, args)]
        result = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
        assert result.returncode == status, result.stdout + result.stderr
        return result

    def nmi(self, *args):
        result = self.run("mvfactor", "cluster", "demo:digits", "--json", *args)
        return json.loads(result.stdout)["scores"]["nmi"]
