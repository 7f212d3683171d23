import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path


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
